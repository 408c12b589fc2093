"""What the trials say of each outcome.

    kernels, gp         the prior and the posterior of a Gaussian process
    linalg              the linear algebra of their stacked components
    transforms          an outcome's values in units of their own
    fitting, grid       the hyperparameters, by their posterior mode or on a grid
    censoring           readings known only to lie between two ends
    outcome             all of those together, for one constraint or objective
    shared, outputs     many constraints, or the points of a curve, with one kernel
    residual_model      that model of weighted and transformed residuals
    residuals           the models of a calibration, and what the search reads from them
    classifier          where trials fail, or a check does not hold
    noise, outliers     whether readings are noisy, and which are outliers
    surrogate           every outcome of a problem
    dataset, models     the trials, and which of them each model is fitted to
    memo                the latest fits

Formulas cited as R&W are from Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""
