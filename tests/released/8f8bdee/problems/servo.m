A = [0 1; 0 0]; B = [0; 1]; % a mass
integral_action = [1 0];
poles = [-1 -2+i -2-i];
