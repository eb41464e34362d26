"""How the prelude's rules refuse what they are given."""

def reject(problem: str, hint: str) -> typing.Never:
    """Fails. sika shows the error at the user's target, with `hint` as the advice."""
    fail(problem + "\nhelp: " + hint)
