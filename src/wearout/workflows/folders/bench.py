"""`wearout init`: a bench of examples to start from."""

import shutil
from pathlib import Path

from wearout.core.errors import InputError
from wearout.workflows.folders.swap import GIT_ATTRIBUTES

_FOLDERS = ("data", "models", "workflows")
_README = """\
# A wearout bench

| folder | holds |
|---|---|
| data/ | logs; its README gives the examples' sources |
| models/ | lives and priors that studies share through `use` |
| workflows/ | one study file for each question |
| reports/ | what the studies give |

    wearout run workflows/ball_bearings.toml --out reports/ball_bearings
    wearout verify reports/ball_bearings

`wearout serve` opens this bench in a browser. At the command line, put your log in data/,
try `wearout inspect data/YOURS.csv`, and copy the nearest study.
"""


def examples_folder() -> Path:
    """A wheel carries the examples inside the package; in a checkout they are the top level."""
    package = Path(__file__).resolve().parents[2]
    return package / "bench" if (package / "bench").is_dir() else package.parents[1]


def init(folder: Path) -> int:
    """Copy every example into the folder, which must hold none of them yet. Returns the number of studies."""
    root = examples_folder()
    files = [
        path.relative_to(root)
        for name in _FOLDERS
        for path in sorted((root / name).iterdir())
        if path.is_file() and not path.name.startswith(".")
    ]
    try:
        for name in files:
            if (folder / name).exists():
                raise InputError(f"{folder / name}: exists already, and nothing is overwritten. Give a new folder.")
        for part in (*_FOLDERS, "reports"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        for name in files:
            shutil.copyfile(root / name, folder / name)
        if not (folder / "README.md").exists():
            (folder / "README.md").write_text(_README, encoding="utf-8")
        attributes = folder / ".gitattributes"
        # An existing .gitattributes is kept, and ours then goes into each folder of hashed files.
        in_subfolders = [folder / part / ".gitattributes" for part in (*_FOLDERS, "reports")]
        for place in in_subfolders if attributes.exists() else [attributes]:
            if not place.exists():
                place.write_bytes(GIT_ATTRIBUTES)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Give another folder.") from None
    return sum(name.parts[0] == "workflows" and name.suffix == ".toml" for name in files)
