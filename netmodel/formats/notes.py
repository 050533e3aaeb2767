"""What a reader tells the user besides its result."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """Assumptions fill what a file lacks. Warnings point at what looks wrong in it."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumptions:
            self.assumptions.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
