"""The predictors of Tian, Cao and Chen (2011), and of Du, Li, Zheng and Mao (2014)."""

TYPES = {
    "limit-predictor": "hil.nodes.forecasting.limits:LimitPredictorNode",
    "parameter-predictor": "hil.nodes.forecasting.parameters:ParameterPredictorNode",
}
