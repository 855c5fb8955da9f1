"""The library's messages name Python keywords; on the command line they name flags."""

import re
import shlex
from argparse import Namespace
from ast import literal_eval
from pathlib import Path

#: Keywords whose flag has another name.
_RENAMED = {
    "rng": "seed",
    "nsimulations": "steps",
    "constraints": "fix",
    "fixed": "fix",
    "out": "figures",
}
_SWITCHES = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "date_column=False": "--no-dates",
    "newest_first=True": "--newest-first",
    "seasonal=True": "--seasonal",
    "repair=True": "--repair",
}
#: Remedies that only Python offers, and what stands for each here.
_PHRASES = {
    "Take returns with numpy.log(prices).diff()": "Pass --kind prices",
    "Raise maxiter, or choose": "Choose",
    "see the column 'converged'": "--forecasts shows which",
    "measure=, the variance of each row: a realised variance, or volfit.range_variance of the": (
        "a realised variance, named by --measure, or a file with"
    ),
    "read them all with volfit.read_panel": "read them all in Python, with volfit.read_panel",
    "; see seasonality": "",
    "leave ftse out": "leave --ftse out",
    "endog looks": "The series looks",
    "endog is": "The series is",
}
_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
#: What shows that a word such as "window" is the name of an argument.
_AS_ARGUMENT = r"(?= must | lacks | names | is the probability| (?:and \w+ )?do(?:es)? not apply)"


def with_flags(message: str, args: Namespace) -> str:
    """Respell this command's options, leaving file names and quoted text as they are."""
    file_name = Path(getattr(args, "data", None) or "\0").name

    def respell(match: re.Match[str]) -> str:
        keyword, value = match["keyword"], match["value"]
        name = _RENAMED.get(keyword, keyword)
        if keyword is None or name not in vars(args):
            return match[0]
        flag = args.given.get(name) if name == "dayfirst" else None
        flag = flag or "--" + name.replace("_", "-")
        if value is None:
            is_argument = "_" in keyword or keyword in ("dayfirst", "rng")
            is_used_as_one = re.match(_AS_ARGUMENT, message[match.end() :])
            return flag if is_argument or is_used_as_one else keyword
        if match[0] in _SWITCHES:
            return _SWITCHES[match[0]]
        text = literal_eval(value) if value[0] in "'\"" else value
        return flag + ("=" if text.startswith("-") else " ") + shlex.quote(text)

    users_text = rf"^{re.escape(file_name)}:|(?<!\w){_QUOTED}"
    option = rf"(?<![\w./-])(?P<keyword>\w+)(?:=(?P<value>{_QUOTED}|[\w.]*\w))?"
    respelled = re.sub(f"{users_text}|{option}", respell, message)
    return re.sub("|".join(map(re.escape, _PHRASES)), lambda match: _PHRASES[match[0]], respelled)


def describe_error(error: Exception, args: Namespace) -> str:
    """What went wrong, for someone who has not seen the code."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return "there is not enough memory; ask for less, or use a shorter series."
    if isinstance(error, ValueError | OverflowError | OSError | ImportError):
        return with_flags(str(error), args)
    return (
        f"unexpected {type(error).__name__}: {error}. This is a fault in volfit; for its "
        "traceback, run the command as python -X dev -m volfit."
    )
