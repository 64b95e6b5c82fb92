"""Marking some of a test's cases as slow, so that the others stay in the quick run."""

import pytest


def slow(*values, **options):
    """One slow case of a parametrised test."""
    return pytest.param(*values, marks=pytest.mark.slow, **options)


def slow_except(cases, *quick):
    """Each of `cases`, of which all but the `quick` ones are slow."""
    assert set(quick) <= set(cases)
    return [case if case in quick else slow(case) for case in cases]
