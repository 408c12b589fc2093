"""The statistics of a calibration: a fit of simulated outputs to measured data.

data        the residual vector, and the loss that turns it into a misfit
goodness    goodness-of-fit tests of the residuals at the best point
slopes      the Jacobian there, estimated from the trials around it
regression  the covariance of the parameters, from the linearized model
analysis    all of these at the recommended point, with the surrogate models where needed
forecast    the predicted outputs and misfit at other points
"""
