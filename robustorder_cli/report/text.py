"""Users' text, such as file names, made to stay text in each kind of output."""

import re
import unicodedata
from collections.abc import Iterable

from robustorder_cli.messages import Note, worded

FORMULA_STARTS = ("=", "+", "-", "@")
LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "≥": r"$\geq$",
}
# Control characters, undecodable bytes and line separators.
HIDDEN_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
# These reverse the text after them, and so can disguise a name.
DIRECTION_MARKS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def note_texts(notes: Iterable[Note], in_terminal: bool) -> tuple[str, ...]:
    return tuple(worded(note.message, in_terminal=in_terminal) for note in notes)


def printable(text: str) -> str:
    r"""Spell out the characters that would act on a terminal instead of showing.

    >>> print(printable("a\x1b[0m\n"))
    a\x1b[0m\n
    """
    return "".join(
        ascii(sign)[1:-1]
        if unicodedata.category(sign) in HIDDEN_CATEGORIES or sign in DIRECTION_MARKS
        else sign
        for sign in text
    )


def csv_text(text: str) -> str:
    """Return one line that a spreadsheet will not run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def csv_path(path: str) -> str:
    """As `csv_text`, but with "./" in place of the quote, so that the path still opens.

    >>> csv_path("=1+1.mat")
    './=1+1.mat'
    """
    return printable(f"./{path}" if path.lstrip().startswith(FORMULA_STARTS) else path)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", printable(text))


def latex_text(text: str) -> str:
    # TeX would join two hyphens into a dash, and two commas into a quotation mark.
    pieces = re.split(r"(?<=-)(?=-)|(?<=,)(?=,)", printable(text))
    return "{}".join("".join(LATEX.get(sign, sign) for sign in piece) for piece in pieces)
