"""The study file: another way to give a campaign's settings, and the options of `run`.

It has no logic of its own. Its values go through the same checks as the constructor's.

reading     the file as a `Study`
space       its variables, candidates, constraints and objectives
data        its data to match
applying    the campaign that it creates, resumes or reconfigures
"""

from asktell._optimizer import AnyOptimizer, open_studies_with


def _open(kind: type[AnyOptimizer], path: object) -> AnyOptimizer:
    from asktell._study.applying import resume_or_create
    from asktell._study.reading import read_study

    return resume_or_create(kind, read_study(path))


open_studies_with(_open)
