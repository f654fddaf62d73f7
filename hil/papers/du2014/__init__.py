"""Du, Li, Zheng and Mao (2014): fault prediction by a strong tracking cubature filter."""
