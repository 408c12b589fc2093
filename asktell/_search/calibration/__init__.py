"""The statistics of a fit to measured data.

data        the residual vector, and the loss that makes a misfit of it
goodness    what the residuals at the best point say of the fit
slopes      the Jacobian there, from the trials round it
regression  the covariance of the parameters, by the linearized model
analysis    those put together with the models of the trials, at the recommended point
forecast    the outputs and the misfit that are expected elsewhere
"""
