"""The folder of the library's instances, which may be named in place of a file."""

from pathlib import Path

FOLDER = Path(__file__).parent.parent / "library"


def file_of(name: str) -> Path:
    return FOLDER / f"{name}.txt"


def found(path: Path) -> Path:
    """Give the library's instance of this name, if there is no such file."""
    is_bare = path.name == str(path) and len(path.name) < 100 and not path.exists()
    return own if is_bare and (own := file_of(path.name.removesuffix(".txt"))).is_file() else path
