"""Where a command's table goes: standard output, or a file that is never replaced unasked."""

from pathlib import Path

from pmcmc.errors import InputError


def require_free(out: Path | None, overwrite: bool) -> None:
    """Called before the work, so that none is wasted."""
    if out is None:
        return
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file name that ends in .csv.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} already exists. Choose another --out, or pass --overwrite.")
    if out.suffix.lower() in (".xlsx", ".xls", ".parquet", ".dta"):
        raise InputError(f"{out}: this command writes CSV. Give --out a name that ends in .csv.")
    out.parent.mkdir(parents=True, exist_ok=True)


def write(text: str, out: Path | None) -> None:
    if out is None:
        print(text, end="")
    else:
        out.write_text(text, encoding="utf-8")


def require_free_figure(path: Path | None, overwrite: bool) -> None:
    if path is not None and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg.")
    require_free(path, overwrite)
