"""`wo.library`: finished studies as a table that other studies can borrow from."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wearout.core.errors import InputError, remedy_for
from wearout.workflows.borrowing.elsewhere import Elsewhere, from_lives, from_report
from wearout.workflows.borrowing.publishing import library_csv
from wearout.workflows.inputs import lives_in


def _source_of(study: Any) -> Elsewhere:
    if isinstance(study, str | os.PathLike):
        return from_report(Path(study))
    if not (lives := lives_in(study)):
        raise InputError(f"library: needs report folders, results or lives, not a {type(study).__name__} without one.")
    return from_lives(lives)


def library(studies: Any, path: "str | os.PathLike[str]", *, component: str | None = None) -> Path:
    """Write what finished studies found as a library, with a row for each group.

    Each row is the group's posterior, widened by the usual differences between plants, in its study's `time_unit`.
    Another study borrows from it with the key `library`.

    Parameters
    ----------
    studies : path, Result or Life, or a list of them
        Report folders of any release, or results of `wo.run` or `wo.fit`.
    path : str or path
        The CSV file to write. It must not exist yet.
    component : str, optional
        The row's name, for one study without groups. By default, the name of its report or its log.

    Returns
    -------
    pathlib.Path
        Of the file.

    Examples
    --------
    >>> library("reports/ball_bearings", "company.csv", component="Ball bearing")  # doctest: +SKIP
    """
    is_list = isinstance(studies, Sequence) and not isinstance(studies, str)
    content = library_csv([_source_of(study) for study in (studies if is_list else [studies])], component)
    try:
        with Path(path).open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path}: exists already, and is not overwritten. Give another name.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). {remedy_for(error)}.") from None
    return Path(path)
