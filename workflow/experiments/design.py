"""What the sheet's own columns say of the day and the dish on which each cell was measured."""

import re
from typing import NamedTuple

import pandas as pd

from netdiff.formats._headers import name_and_unit
from workflow.machinery.rows import EMPTY, likeness

LEVELS = {  # the words by which a column's title names each
    "day": "days?|dates?|datum|session",
    "dish": "dish|dishes|well|coverslip|chamber|plate|slide",
}
# A title such as "Imaging date" or "Dish no.", without its case, blanks and punctuation.
_USE = "imaging|recording|acquisition|measurement|experiment|experimental|exp|culture|petri"
TITLE = f"({_USE})?({{}})(id|no|nr|num|number|name|label|of({_USE}))?"
# These may count days or dishes, but also a cell's movies, or the days since a transfection.
UNCLEAR = r"(?i)(?<![a-z])(days?|date|dish|replicate|rep|repeat|batch|experiment)(?![a-z])"
DATE = r"\d[-/. ]\w+[-/. ]\d"  # three parts, which may be written in several ways
TIME_OF_DAY = r"[ T]+\d\d?:\d\d.*"


class Design(NamedTuple):
    labels: pd.DataFrame  # of each fit, in the columns "day" and "dish" if the sheet has them
    fault: str = ""  # why no test can be trusted
    remark: str = ""


def design_of(notes: pd.DataFrame) -> Design:
    """The design, from the user's own columns in the rows that count."""
    notes = notes.astype(str).mask(notes.isin([*EMPTY, ""]), "")
    notes = notes.loc[:, (notes != "").any()]
    labels, faults, others = pd.DataFrame(index=notes.index), [], list(notes)
    for level, words in LEVELS.items():
        titles = [x for x in notes if re.fullmatch(TITLE.format(words), name_and_unit(x)[0])]
        others = [title for title in others if title not in titles]
        columns = notes[titles].replace(TIME_OF_DAY, "", regex=True)
        if fault := _fault_in(columns, level):
            faults.append(fault)
        if titles:
            labels[level] = columns[titles[0]]
    remarks = [
        f"The column {title!r} is only a note; if it tells days or dishes apart, title it day or "
        "dish."
        for title in others
        if re.search(UNCLEAR, title) and notes[title].nunique() > 1 and "day" not in labels
    ]
    return Design(labels, " ".join(faults), " ".join(remarks))


def _fault_in(columns: pd.DataFrame, level: str) -> str:
    """What leaves in doubt which rows share a day, or a dish."""
    for title, labels in columns.items():
        if count := (labels == "").sum():
            return f"The column {title!r} is empty in {count} of the rows that count; fill it in."
        for spellings in labels.groupby(labels.map(likeness)).unique():
            if len(spellings) > 1:
                return (
                    f"The {level} {spellings[1]!r} may be {spellings[0]!r} in another spelling; "
                    "write them alike if they are one, and else less alike."
                )
        forms = labels.replace([r"\d{4}", r"\d+", r"[^\W\d]+"], ["%", "#", "@"], regex=True)
        if level == "day" and labels.str.contains(DATE).any() and forms.nunique() > 1:
            first, second, *_ = labels.groupby(forms, sort=False).first()
            return f"The days {first!r} and {second!r} are in different formats; write all alike."
        if labels.nunique() != len(columns.drop_duplicates()):
            return (
                f"The columns {' and '.join(map(repr, columns))} group the rows differently; keep "
                f"the title of the one that gives the {level}, and change the other."
            )
    return ""
