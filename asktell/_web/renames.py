"""Ask whether a new name in the set-up form stands for something that the trials have already."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress

from asktell._campaign.named import spelling
from asktell._campaign.problem.variables import Choice
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import Renaming
from asktell._web.aims import Aim, limit_in
from asktell._web.marks import Marks, Question
from asktell._web.ranges import Row
from asktell._web.setup_form import as_form, rows_in
from asktell._web.site import stamp

# No name can be this, as names are stripped.
_NEW = " new"


def _output_fields(texts: Mapping[str, str]) -> dict[str, str]:
    """Return the field that has each output's name."""
    fields = {aim.label: f"label-{k}" for k, aim in rows_in(Aim, texts).items() if aim.label}
    for line in filter(str.strip, texts["constraints"].splitlines()):
        with suppress(ValueError):
            fields[limit_in(line.strip()).name] = "constraints"
    return fields


class _Asker:
    def __init__(self, form: Mapping[str, str], marks: Marks) -> None:
        self._form = form
        self._marks = marks

    def renamed(self, old: Collection[str], new: Mapping[str, str], kind: str) -> dict[str, str]:
        """Return the new names by the old ones. `new` has the field of each name in the form."""
        gone = [name for name in old if not spelling(name, new)]
        added = [name for name in new if not spelling(name, old)]
        found = {spelling(name, old) or name: name for name in new if name not in (*old, *added)}
        for name in added if gone else ():
            key = f"renames:{stamp(kind, name)}"
            answers = [(each, f"It is a new name for “{each}”") for each in gone]
            answers.append((_NEW, f"It is another {kind}"))
            chosen = self._form.get(key)
            if chosen not in (*gone, _NEW) or chosen in found:
                chosen = None
            question = Question(key, f"What is “{name}”?", answers, chosen)
            self._marks.questions.setdefault(new[name], []).append(question)
            if chosen in gone:
                found[chosen] = name
        return found


def renaming_in(
    campaign: Campaign, texts: Mapping[str, str], form: Mapping[str, str], marks: Marks
) -> Renaming:
    """Return what the form's answers rename, and mark its questions."""
    stored = as_form(campaign.settings)
    rows = {row.name: (k, row) for k, row in rows_in(Row, texts).items() if row.name}
    variables = {}
    if campaign.space.is_bare and rows:
        variables[campaign.settings.x_label] = next(iter(rows))
    if not campaign.trials:
        return Renaming(variables)
    asker = _Asker(form, marks)
    if not campaign.space.is_bare:
        old = [row.name for row in rows_in(Row, stored).values()]
        variables = asker.renamed(old, {n: f"name-{k}" for n, (k, _) in rows.items()}, "variable")
    outputs = asker.renamed(_output_fields(stored), _output_fields(texts), "measurement")
    categories = {}
    for name, domain in campaign.space.domains.items():
        place, row = rows.get(variables.get(name, name), (0, Row()))
        if not (isinstance(domain, Choice) and row.choices):
            continue
        with suppress(ValueError):
            words = [each for each in domain.values if isinstance(each, str)]
            new = {
                each: f"choices-{place}" for each in row.choice().values if isinstance(each, str)
            }
            categories[name] = asker.renamed(words, new, f"choice of {row.name}")
    return Renaming(variables, outputs, {name: each for name, each in categories.items() if each})
