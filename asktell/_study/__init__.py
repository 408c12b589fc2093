"""The study file: another way to give a campaign's settings, and the options of `run`.

It adds no rules of its own: its values go through the same checks as the constructor's.

reading     parses the file into a `Study`
space       converts its variables, candidates, constraints and objectives
data        converts its data to match
applying    creates, resumes or reconfigures its campaign
"""

from asktell._optimizer import AnyOptimizer, open_studies_with


def _open(kind: type[AnyOptimizer], path: object) -> AnyOptimizer:
    from asktell._study.applying import check_new, resume_or_create, stored_settings
    from asktell._study.reading import read_study

    study = read_study(path)
    if stored_settings(study) is None:
        check_new(study)
    return resume_or_create(kind, study)


# The optimizer is in a lower layer and cannot import this package, so `from_file` gets a callback.
open_studies_with(_open)
