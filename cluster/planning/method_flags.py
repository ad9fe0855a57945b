"""`--method LABEL=METHOD` and `--option METHOD.KEY=VALUE`."""

import os
import re
from collections.abc import Iterable

from pdstsp.errors import InputError


def split_label(flag: str) -> tuple[str, str]:
    """The label and the method. A method without a label is its own."""
    match = re.fullmatch(r"([^=/:{}]*)=(.*)", flag, re.DOTALL)
    if not match or os.path.isfile(flag.rpartition(":")[0]) or re.search(r"\s-", match[1]):
        return flag, flag
    label, method = match[1].strip(), match[2].strip()
    try:
        check_label(label, method)
    except InputError as error:
        raise InputError(f"--method {flag}: {error}") from None
    return label, method


def check_label(label: str, method: str) -> None:
    from pdstsp.methods.registry import NAMES

    if not label.strip() or not label.isprintable():
        raise InputError(f"{label!r} cannot be a label")
    if label in NAMES and method != label:
        raise InputError(f"{label} is a method's name, so it cannot label a variant of {method}")


def parse_options(flags: Iterable[str], methods: Iterable[str]) -> dict[str, dict[str, str]]:
    """Each method's options as text; a method without any has an empty entry.

    `METHOD.` may be left out when there is one method. A user's `file.py:function` also answers to `function`.
    """
    options: dict[str, dict[str, str]] = {method: {} for method in methods}
    for flag in flags:
        target, equals, value = flag.partition("=")
        name, dot, key = target.strip().rpartition(".")
        if not equals or not key or (not dot and len(options) != 1):
            raise InputError(f"--option {flag}: write it as METHOD.KEY=VALUE, as in rrls.gamma=60")
        method = _method_called(name, list(options), flag) if dot else next(iter(options))
        if options[method].setdefault(key, value.strip()) != value.strip():
            raise InputError(f"--option {flag}: {key} is already {options[method][key]}; variants need labels")
    return options


def _method_called(name: str, methods: list[str], flag: str) -> str:
    if name in methods:
        return name
    by_function = [method for method in methods if method.rpartition(":")[2] == name]
    if len(by_function) != 1:
        raise InputError(f"--option {flag}: {name!r} is not one of the methods being run ({', '.join(methods)})")
    return by_function[0]
