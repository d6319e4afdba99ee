"""What a report says of its folder, and the same page for sending without that folder."""

import re

from markupsafe import escape

VERIFY_COMMAND = "wearout verify ."
OF_A_STUDY = (
    "wearout wrote this page into a folder with all that made it: the study below, its inputs and the posterior. "
    "The page alone cannot be checked. If you have the folder, this checks every file in it, samples again and "
    "compares:"
)
OF_A_STUDY_AS_RELEASED = (
    "This report's folder holds all that made it: the study below, its inputs and the posterior. "
    "In that folder, this checks every file, samples again and compares:"
)
OF_A_COMPARISON = (
    "wearout wrote this page into a folder with the reports that were compared. The page alone cannot be checked. "
    "If you have the folder, this checks every file in it and compares them again:"
)
OTHER_FILES = " The tables are also in tables.xlsx, and the charts in figures/."
_ALONE = (
    "This page comes without its folder, so it has no other files and nothing to check it against. Running the "
    "study below on the same inputs writes the whole folder, with every table in full."
)


def without_folder(document: str) -> str:
    """A report's HTML with no instruction that needs its folder. Each pattern has a tag, which no user's text has."""
    for text in (OF_A_STUDY, OF_A_STUDY_AS_RELEASED, OF_A_COMPARISON):
        document = document.replace(f"<p>{escape(text)}</p>\n<pre>{VERIFY_COMMAND}</pre>", f"<p>{_ALONE}</p>")
    document = document.replace(f"{OTHER_FILES}</p>", "</p>")
    return re.sub(r" All are in tables/[\w-]+\.csv\.</p>", " The others are not in this page.</p>", document)
