"""The surrogate models: Gaussian processes for the objective, the constraints and the failures.

    kernels, gp         the prior and the posterior of a Gaussian process
    linalg              linear algebra on stacks of matrices
    transforms          the warping of an output's values before they are modelled
    fitting, grid       the hyperparameters, by their posterior mode or averaged over a grid
    censoring           readings that are only known to lie in an interval
    outcome             the model of one constraint or objective, built from the modules above
    shared, outputs     many constraints, or the points of a curve, modelled with one kernel
    residual_model      the model of a calibration's weighted and transformed residuals
    residuals           the local and global models of a calibration, and their diagnostics
    classifier          the probability that a trial fails, or that a check does not hold
    noise, outliers     the detection of noise and of outliers
    surrogate           the models of all the stages of a problem, taken together
    dataset, models     the trials, and which of them each model is fitted to
    memo                a cache of recent fits

A *stage* is a constraint or the objective, in the order in which a trial evaluates them. A
*position* `u` lies in the unit cube. In the Gaussian process code, `x` holds the model's *inputs*,
which `Box.encode` makes from positions.

Formulas cited as R&W are from Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""
