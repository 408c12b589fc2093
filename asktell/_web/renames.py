"""Find out whether a new name in the set-up form is a renaming or something new."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress

from asktell._campaign.named import spelling
from asktell._campaign.problem.variables import Choice
from asktell._campaign.state.campaign import Campaign
from asktell._campaign.trials.records import Renaming
from asktell._web.marks import Marks, Question
from asktell._web.objectives import ObjectiveRow, limit_in
from asktell._web.ranges import VariableRow
from asktell._web.setup_form import as_form, rows_in
from asktell._web.site import stamp

# The answer "it is something new". No name can equal this, since names are stripped of spaces.
_NEW = " new"


def output_fields(texts: Mapping[str, str]) -> dict[str, str]:
    """Return, by output name, the form field in which that name is typed."""
    fields = {
        row.label: f"label-{k}" for k, row in rows_in(ObjectiveRow, texts).items() if row.label
    }
    for line in filter(str.strip, texts["constraints"].splitlines()):
        with suppress(ValueError):
            fields[limit_in(line.strip()).name] = "constraints"
    return fields


class _Asker:
    """Adds a question for each new name to `marks`, and reads the answers from `form`."""

    def __init__(self, form: Mapping[str, str], marks: Marks) -> None:
        self._form = form
        self._marks = marks

    def renamed(self, old: Collection[str], new: Mapping[str, str], kind: str) -> dict[str, str]:
        """Return the new name of each renamed item, by its old name.

        `new` maps each name in the form to its field. `kind` says what the items are, for the
        question.
        """
        gone = [name for name in old if not spelling(name, new)]
        added = [name for name in new if not spelling(name, old)]
        # A name that is only spelled differently is a renaming that needs no question.
        found = {spelling(name, old) or name: name for name in new if name not in (*old, *added)}
        if not gone:
            return found
        for name in added:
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
    rows = {row.name: (k, row) for k, row in rows_in(VariableRow, texts).items() if row.name}
    variables = {}
    if campaign.space.is_bare and rows:
        variables[campaign.settings.x_label] = next(iter(rows))
    if not campaign.trials:
        return Renaming(variables)
    asker = _Asker(form, marks)
    if not campaign.space.is_bare:
        old = [row.name for row in rows_in(VariableRow, stored).values()]
        variables = asker.renamed(old, {n: f"name-{k}" for n, (k, _) in rows.items()}, "variable")
    outputs = asker.renamed(output_fields(stored), output_fields(texts), "measurement")
    categories = {}
    for name, domain in campaign.space.domains.items():
        place, row = rows.get(variables.get(name, name), (0, VariableRow()))
        if not (isinstance(domain, Choice) and row.choices):
            continue
        with suppress(ValueError):
            old_categories = [each for each in domain.values if isinstance(each, str)]
            new = {
                each: f"choices-{place}" for each in row.choice().values if isinstance(each, str)
            }
            categories[name] = asker.renamed(old_categories, new, f"choice of {row.name}")
    return Renaming(variables, outputs, {name: each for name, each in categories.items() if each})
