"""Tian, Cao and Chen (2011): fault prognosis by a fuzzy-adaptive unscented Kalman predictor."""
