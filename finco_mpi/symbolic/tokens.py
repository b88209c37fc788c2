"""Turn a formula into a syntax tree that holds only numbers, names, arithmetic and calls."""

import ast
import re
from itertools import accumulate, pairwise

from finco_mpi import limits
from finco_mpi.errors import InputError
from finco_mpi.symbolic.functions import FUNCTIONS, NOT_ANALYTIC
from finco_mpi.symbolic.spelling import plain, quoted

NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?:[ij]\b)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|//|\S")
_OPERATORS = {"+": "+", "-": "-", "*": "*", "/": "/", "**": "**", "^": "**", "(": "(", ")": ")"}
_REMEDIES = {
    ",": "Write decimals with a point; every function takes one argument.",
    "=": "Give only the right-hand side.",
    "|": "An absolute value is not analytic; use a smooth form such as sqrt(x^2 + 0.01).",
    ".": "Write functions without a module name, like exp(x).",
    **dict.fromkeys("[]{}", "Use round brackets."),
}


def syntax_tree(text: str, key: str) -> tuple[ast.expr, dict[str, str]]:
    """The tree, and the word or number that each of its names stands for.

    Python's parser sees only stand-ins and operators, so `lambda` is a name like any other.
    """
    tokens = _split(text, key)
    _check_order(tokens, key)
    words = {f"w{i}": token for i, token in enumerate(tokens) if token not in _OPERATORS}
    source = " ".join(_OPERATORS.get(token, f"w{i}") for i, token in enumerate(tokens))
    try:
        return ast.parse(source, mode="eval").body, words
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f"{key}: {quoted(text)} is nested too deeply. Simplify it.") from None


def is_name(token: str) -> bool:
    return re.fullmatch(NAME, token) is not None


def number_value(token: str) -> complex:
    return complex(token.lower().replace("d", "e").replace("i", "j"))


def _split(text: str, key: str) -> list[str]:
    _check_limit(len(text), limits.FORMULA_CHARACTERS, "characters", key)
    text = re.sub(rf"√ ?({_NUMBER}|{NAME})", r"√(\1)", plain(text)).replace("√", " sqrt")
    tokens: list[str] = _TOKEN.findall(text)
    _check_limit(len(tokens), limits.FORMULA_TOKENS, "names, numbers and operators", key)
    if not tokens:
        raise InputError(f'{key}: the formula is empty. Write one like "0.5 * x^2".')
    for token, following in pairwise([*tokens, ""]):
        if token.lower() in NOT_ANALYTIC and (following == "(" or token in ("if", "else")):
            raise InputError(
                f"{key}: '{token}' is not analytic, so it has no meaning at complex x. Use a "
                "smooth form, such as sqrt(x^2 + 0.01) for a kink or tanh(10 * x) for a step."
            )
    for match in re.finditer(rf"({NAME}) ?\^ ?([0-9]+) ?\(", text):
        if match[1] in FUNCTIONS:
            raise InputError(
                f"{key}: write '{match[1]}^{match[2]}(x)' as {match[1]}(x)^{match[2]}."
            )
    for token in tokens:
        if not (token in _OPERATORS or is_name(token) or re.fullmatch(_NUMBER, token)):
            remedy = _REMEDIES.get(token, "Use numbers, names, + - * / ^ and round brackets.")
            raise InputError(f"{key}: {quoted(token)} is not allowed in a formula. {remedy}")
    depths = list(accumulate((token == "(") - (token == ")") for token in tokens))
    _check_limit(max(depths), limits.FORMULA_DEPTH, "levels of brackets", key)
    if min(depths) < 0 or depths[-1]:
        stray, partner = ")(" if min(depths) < 0 else "()"
        raise InputError(f"{key}: a '{stray}' has no partner. Add the missing '{partner}'.")
    return tokens


def _check_order(tokens: list[str], key: str) -> None:
    for before, after in pairwise(["", *tokens, ""]):
        ends_value = before == ")" or before not in ("", *_OPERATORS)
        starts_value = after == "(" or after not in ("", *_OPERATORS)
        if ends_value and starts_value and not (is_name(before) and after == "("):
            raise InputError(
                f"{key}: no operator between {quoted(before)} and {quoted(after)}. Write products "
                "with *, arguments in brackets, and quantities with units in system.parameters."
            )
        if not ends_value and not starts_value and after not in ("+", "-"):
            place = f"after '{before}'" if before else f"before '{after}'"
            raise InputError(f"{key}: a value is missing {place}. Add a number or a name there.")


def _check_limit(count: int, limit: int, what: str, key: str) -> None:
    if count > limit:
        raise InputError(
            f"{key}: the formula has {count:,} {what}, and the limit is {limit:,}. Simplify it."
        )
