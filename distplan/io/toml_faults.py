"""What is wrong with a TOML text, in the words of someone who has not read its specification."""

import os
import re
import tomllib

from distplan.core.limits import MAX_NESTING

SHOWN_CHARACTERS = 70

_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^\\"]|\\[\s\S]|"(?!""))*+"{3,5}|\'\'\'[\s\S]*?\'{3,5}'
    r'|"(?:[^\\"\n]|\\.)*+"|\'[^\'\n]*\'|#.*'
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}")
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)


def has_too_long_a_key(text: str) -> bool:
    """Asked before parsing, which takes memory by the square of a dotted key's length."""
    return bool(_LONG_KEY.search(_TEXT_OR_COMMENT.sub("x", text)))


def unescaped_path(path: str) -> str:
    """For a validator. "grids\\north.json" is valid TOML, and holds a line break."""
    if not set(path).isdisjoint("\b\t\n\f\r") and not os.path.lexists(path):
        raise ValueError("a backslash has changed this path; write it with / instead")
    return path


def explain(error: tomllib.TOMLDecodeError, text: str) -> tuple[int | None, str, str]:
    """The number of the line at fault, that line, and what to do about it."""
    place = _PLACE.fullmatch(str(error))
    if not place:
        return None, "", str(error)
    reason, lines = place[1], text.replace("\r\n", "\n").split("\n")
    if not place[2] and re.match("Unclosed|Unterminated|Expected \"'", reason):
        return None, "", "a quote or a bracket is never closed"
    if not place[2] and (not lines[-1].strip() or lines[-1].rstrip().endswith((",", "["))):
        return None, "", "it ends in the middle of a value; is a bracket never closed?"
    number = int(place[2] or len(lines))
    line = lines[number - 1]
    at = int(place[3] or len(line) + 1) - 1
    shown = line.strip()
    if len(shown) > SHOWN_CHARACTERS:
        start = max(0, at - SHOWN_CHARACTERS // 2)
        shown = f"...{line[start : start + SHOWN_CHARACTERS].strip()}..."
    return number, shown, _advice(reason, line[:at], line[at:])


def _advice(reason: str, before: str, after: str) -> str:
    """`before` and `after` are the line's parts on either side of the fault."""
    if reason.startswith("Cannot declare"):
        return "this heading stands twice; put all its lines under one"
    if reason.startswith(("Cannot overwrite", "Duplicate", "Cannot mutate", "Cannot redefine")):
        return "this name is given twice; keep one"
    if re.match("Unescaped|Invalid hex|Escaped character", reason) or before.endswith('\\"'):
        return "a backslash cannot stand in double quotes; write a path with / instead"
    if re.search(
        "[\u201c-\u201f\u2018-\u201b\u00ab\u00bb]", _TEXT_OR_COMMENT.sub("", before + after)
    ):
        return 'these are curly quotes, as a word processor makes them; type straight ones (")'
    if reason.startswith(("Illegal character '\\n'", "Found invalid character '\\n'")):
        return "a quote is not closed"
    for number in re.finditer(r"(?<![\w.])(-?\d+),(\d+)(?![\w.,])", before + after):
        if number.start() <= len(before) <= number.end():
            whole, rest = number.groups()
            advice = f"a number takes a decimal point and no comma; write {whole}.{rest}"
            may_be_thousands = len(rest) == 3 and int(whole) != 0
            return advice + (f", or {whole}{rest} if that is meant" if may_be_thousands else "")
    if after[:1].isspace() and after[:1] not in " \t":
        return "it has a no-break space or the like; type a plain one"
    if reason.startswith("Expected newline") and before.rstrip()[-1:].isdigit():
        return "a number stands alone, with no unit, % or thousands separator; text needs quotes"
    if reason == "Invalid value" and after[:1].isalpha():
        return 'text needs quotes ("..."), and true and false are in lower case'
    if reason == "Invalid value" and not after.partition("#")[0].strip():
        return "the value is missing"
    if reason.startswith("Expected '='"):
        return "write it as name = value, with no space in the name"
    return reason[0].lower() + reason[1:]
