"""What must hold whatever the input is."""


class Violation(AssertionError):
    def __init__(self, oracle, text):
        super().__init__(f"{oracle}: {text}")
        self.oracle = oracle


def require(holds, oracle, text):
    if not holds:
        raise Violation(oracle, text)


def check_cause(text):
    require(text and text.isprintable(), "no cause", f"its error is {text[:200]!a}")
