"""Users keep pickles of results, so those of every release must go on opening. Add to these; never make them anew."""

import base64
import pickle
import zlib

import pytest

RELEASE_0_1 = """
eNptU01v00AQ9cZpaZAorgQqHxICTuFi6BkRqZVAIr5UQYIDItHW3cSr+KvOpko59VJHsvaWReLKH+DKiX/AHcSFX8CBI0LC7HjXTh1qy/Z4/PbNe7Pj
0+a7b6ZRHG9Em98mM+yyOPKJTUNGkii2sT8iBwmmruCt3SpeCH5jidUYO47kqongay+xPyUS5DX52vMAj3Tc6kUR2wcQENy7gAAnOCAsoRPMaBQKfnV/
JbOQKm8tFybTkNGA2DF1xz4NR1Lk4GBK/cPB8Q7UaA2D+O1AQk+E9Nf9m+e5Y8gTkVT0hGd5WzLtNByz9m5UmbTKmctVm7JIAJyqSFsmNgaJrK6Lbsqi
RxrhspngjdkjuO1IOt46JKOEHPtkJuaSTFOnAmSlgsA7KnQSBzGodrftPVAiFQopVDcHL0ijUgH3850pWyovd0xgVy7tqRD24hq3hrJfzGYnMZnYIFjw
ZvFYiMz69fvz9U/fn9z/2P76/mG2hzLLqB+oaEQns/KbP7LXP+9svRLjL9tPPxiryFMDkPNCYmXGQeACQ4BrLpU9/cFUxtLzTUD1JgBR1YGeOAOoybf/
70JCsC9b0IQBBP+P9bZ2/6xMREdpK6KGiuaaWbF7fb6+OxzSsJjpPr/84miKE1ISr3vPliaNuslKYkcNIqpXLOsQ+adc6RXjjv3yb7lIWKrY+nyjRCug
qT6fFZz2Pzc1eXU=
"""


def test_numbers_from_release_0_1():
    numbers, point, rational = pickle.loads(zlib.decompress(base64.b64decode(RELEASE_0_1)))
    expected = [2 + 2 ** (2 / 3) / 3, 5 ** (1 / 3), 1 - 2 * 2 ** (1 / 6)]
    assert [float(x) for x in numbers] == pytest.approx(expected, rel=1e-14)
    assert (3 * numbers[0] - 6) ** 3 == 4 and point.rational == (1, 2) and rational.rational == 3
