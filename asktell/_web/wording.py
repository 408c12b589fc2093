"""The package's messages in the page's own words, which name no flag and no Python argument."""

from __future__ import annotations

import re

from asktell._campaign.formatting import sentence

# What the set-up page calls each setting.
LABELS = {
    "max_trials": "Most trials",
    "target": "Stop at value",
    "tolerance": "Smallest gain that matters",
    "r": "Thoroughness",
    "eps": "Accuracy",
    "seed": "Run number",
    "method": "Search method",
    "noise": "Noise",
    "maximize": "Highest is best",
    "bounds": "Range",
    "step": "Step",
    "log": "Log scale",
    "variables": "Settings",
    "require": "Conditions",
    "candidates": "List of candidates",
    "constraints": "Limits",
    "objectives": "Results",
    "match": "Data to match",
    "objective_label": "Result",
    "objective_unit": "Its unit",
    "x_label": "Setting",
    "x_unit": "Its unit",
    "xi": "Least slope",
    "lipschitz": "Slope bounds",
}
_VALUES = {"None": "none", "True": "yes", "False": "no", "[]": "none"}
_CHANGE = re.compile(rf"(?m)(^|; )({'|'.join(LABELS)}): (.*?) -> (.*?)(?=$|; [a-z_ ]+: )")
# They are applied in this order.
_REWORDINGS = [
    (re.compile(pattern), words)
    for pattern, words in (
        # Sheets
        (r'add --column "(.*?)="( to ignore what the file says)?', r"set the column \1 to Ignore"),
        (r'(?::|, as in) --column ".*?="', " in the list of columns"),
        (r'(?:: |, add )--column "(.*?)=note"', r", set the column \1 to Note"),
        (r'(?:: |, add )--column "(.*?)=state"', r", set the column \1 to Status"),
        (r'(?:: |, add )--column "(.*?)=(.*?)"', r", set the column \1 to \2"),
        (r"--column says so", "it is set to Ignore"),
        (r"--column names", "a choice was made for the column"),
        (
            r"Choose with --sheet\..*",
            "Tick the sheets to read. If these are true repeats, tick each.",
        ),
        (r"--sheet leaves out", "these sheets are not read:"),
        (r"Add --replace to correct that trial, or --repeat to keep both", "Add --replace"),
        (r"[Aa]dd --replace( to correct that trial| or use correct)?", "say what a changed row is"),
        (r"--replace would have corrected it", 'with "corrects its trial" it would have been'),
        (r": --(brackets|decimal|percent) \w+, or --\w+ \w+", ' under "How numbers are read"'),
        (r"name its --encoding", "choose its encoding"),
        (r"pass outside=True or --outside", 'tick "Keep rows from outside the ranges"'),
        (r", or use tell", ", or type it into the table"),
        (r"([Uu])se correct", r"open the trial and correct it"),
        (
            r"(Name one as|Say) FILE:\w+( or FILE:NUMBER)?",
            'Type its title or number under "Column"',
        ),
        # Settings
        (r"method='guided'", "the guided search method"),
        (r", or fix the others at one value each, as in .*", "."),
        (r": (fill|fixed|sd|noise)=\{.*", "."),
        (r": Variable\(5, 5\)", ", with From and To the same"),
        (
            r"log=True needs a lower bound above 0 and a finite b / a",
            "a log scale must start above 0",
        ),
        (r"bounds must have a < b", "From must be below To"),
        (r"give the variable with a `when`", 'give that setting a row with an "Only when"'),
        (r"meets require:", "meets the conditions:"),
        (r"\bthe requirement\b", "the condition"),
        (r"`when`", '"Only when"'),
        (r"\b(the|two) constraint(s?)\b", r"\1 limit\2"),
        (r"\b(a )?require (?=leaves|that)", "a condition "),
        (r"\ba Choice\b", "a list of choices"),
        (r"eps is a share of b - a", "the accuracy is a share of each range"),
        (r"\beps = ", "an accuracy of "),
        (r"Reconfigure max_trials", 'Raise "Most trials" in the set-up'),
        (r"\bmax_trials\b", '"Most trials"'),
        (r"\b(raise|larger) r\b", r'\1 "Thoroughness"'),
        (
            r"set the tolerance to the smallest gain that matters",
            'set "Smallest gain that matters"',
        ),
        (r"[Rr]econfigure with", "change the set-up to"),
        (r"[Rr]econfigure (the campaign|it)", "change the set-up"),
        (r"Reconfigure the variable", "Change its range"),
        # The field's words
        (r"= True\b", "= yes"),
        (r"= False\b", "= no"),
        (r"to be feasible", "to meet the limits"),
        (r"\b(a|no) feasible (point|trial)", r"\1 setting within the limits"),
        (r"\bviolates\b", "breaks"),
        (r"Pending outside the range, to tell or release", "Still to do, but outside the range"),
        (r"Pending under the old limits, best told by name", "Still to do, under the new limits"),
    )
]


def _change(match: re.Match[str]) -> str:
    old, new = (_VALUES.get(each, each.removesuffix(".0")) for each in match.group(3, 4))
    return f"{match[1]}{LABELS[match[2]]}: {old} → {new}"


def in_plain_words(message: object) -> str:
    text = _CHANGE.sub(_change, str(message))
    text = re.sub(rf"^({'|'.join(LABELS)})(?= must| needs)", lambda key: LABELS[key[1]], text)
    for pattern, words in _REWORDINGS:
        before, text = text, pattern.sub(words, text)
        if text != before:
            first = re.escape(words.partition("\\")[0])
            text = re.sub(rf"(?<=\. ){first}", lambda start: sentence(start[0]), text)
    return text


def as_a_sentence(message: object) -> str:
    return sentence(in_plain_words(message))
