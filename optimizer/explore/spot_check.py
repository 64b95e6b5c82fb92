"""What a run says of its property tables."""

from collections.abc import Sequence

from optimizer.results.wording import plural


def table_notes(differences: Sequence[float], exact: int, noun: str) -> list[str]:
    """From the spot checks of the points that are on the tables, and the number of those that are not."""
    notes = [f"The equation of state itself, with no tables, rated {plural(exact, noun)}."] if exact else []
    if differences:
        size = f"{100 * max(*differences, 1e-5):.2g} %"
        notes.append(f"The property tables agree with the equation of state within {size} where they were checked.")
    return notes
