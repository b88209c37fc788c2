"""The text of one LLVM function, as it is being written."""

from itertools import count


class Code:
    def __init__(self) -> None:
        self.declarations: dict[str, None] = {}  # outside the function
        self.slots: list[str] = []  # for variables, which LLVM moves into registers
        self.blocks: dict[str, list[str]] = {"start": []}
        self.block = "start"  # the one being written
        self._serial = count()

    def name(self) -> str:
        return f"v{next(self._serial)}"

    def do(self, instruction: str) -> None:
        self.blocks[self.block].append(instruction)

    def get(self, instruction: str) -> str:
        """The register that holds an instruction's result."""
        register = "%" + self.name()
        self.do(f"{register} = {instruction}")
        return register

    def slot(self, form: str) -> str:
        register = "%" + self.name()
        self.slots.append(f"{register} = alloca {form}")
        return register

    def new_block(self) -> str:
        self.blocks[label := self.name()] = []
        return label

    def jump(self, target: str, then: str | None = None) -> None:
        """End this block, and go on writing in another: by default one that is never reached."""
        self.do(f"br label %{target}")
        self.block = then or self.new_block()

    def text(self, signature: str) -> str:
        lines = [*self.declarations, f"define {signature} {{", *self.slots, "br label %start"]
        for label, instructions in self.blocks.items():
            lines += [f"{label}:", *instructions]
        return "\n".join([*lines, "}"])
