"""Take common factors out of sums, since each product of two series is dear.

The chain rule leaves one factor u′ on every term of f(u); a polynomial in u then needs it once.
"""

from collections import Counter, defaultdict

from finco_mpi.symbolic.expression import Expression, call, constant, in_order

Terms = list[tuple[complex, Expression]]
WORTH_SHARING = 3  # terms. Two products may well be needed elsewhere anyway


def factored(root: Expression) -> Expression:
    """An equal expression. Parts with nothing to take out stay the same objects."""
    nodes = in_order([root])
    uses = Counter(arg for node in nodes for arg in node.args)
    in_sums = {arg for node in nodes if _is_linear(node) for arg in node.args if uses[arg] == 1}
    new: dict[Expression, Expression] = {}
    terms: dict[Expression, Terms] = {}
    for node in nodes:
        args = [new[arg] for arg in node.args]
        new[node] = node if args == list(node.args) else _applied(node, args)
        if not _is_linear(node):
            continue
        parts = [terms.pop(arg, [(1, new[arg])]) for arg in node.args]
        if node.op == "add":
            whole = parts[0] + parts[1]
        else:
            whole = [(node.args[0].value * factor, term) for factor, term in parts[1]]
        if node in in_sums:
            terms[node] = whole
        else:
            new[node] = _grouped(whole) or new[node]
    return new[root]


def _is_linear(node: Expression) -> bool:
    return node.op == "add" or (node.op == "mul" and node.args[0].op == "const")


def _applied(node: Expression, args: list[Expression]) -> Expression:
    if node.op in ("add", "mul"):
        return args[0] + args[1] if node.op == "add" else args[0] * args[1]
    return args[0] ** node.value if node.op == "pow" else call(node.op, args[0])


def _grouped(terms: Terms) -> Expression | None:
    """Their sum, with each product under its commonest factor. None if too few share one."""
    products = [term for _, term in terms if term.op == "mul" and not _is_linear(term)]
    counts = Counter(factor for term in products for factor in dict.fromkeys(term.args))
    if max(counts.values(), default=0) < WORTH_SHARING:
        return None
    groups: dict[Expression, Expression] = defaultdict(lambda: constant(0))
    for coefficient, term in terms:
        common, rest = constant(1), term
        if term.op == "mul" and not _is_linear(term):
            rest, common = sorted(term.args, key=counts.__getitem__)
        groups[common] += coefficient * rest
    return sum((rest * common for common, rest in groups.items()), constant(0))
