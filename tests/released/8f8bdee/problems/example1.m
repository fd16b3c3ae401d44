% Example 1 of Roebenack and Gerbet, "Full and partial eigenvalue placement
% for minimum norm static output feedback control".
A = [-11.4 -3.5 0
      4     0   0
      0     1   0];
B = [2 1; 0 -1; 0 0];
C = [1  0 1.425
     1 -1 0];
poles = [-1 -2 -3];
