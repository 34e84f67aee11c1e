import pytest

from domains import InputError
from domains.ctp.domain import CtpDomain
from domains.rddl.domain import RddlDomain


@pytest.mark.parametrize(
    ("domain", "prefix"),
    [(CtpDomain, "gen20-"), (CtpDomain, "20-"), (RddlDomain, "SysAdmin_MDP_ippc2011/")],
)
@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ("1..1000000000", "at most 10,000 instances"),
        ("0..10000", "at most 10,000 instances"),
        ("1.." + "9" * 30, "at most 18 digits"),
        ("3..2", "is an empty range"),
    ],
)
def test_a_range_that_is_refused_says_why(domain, prefix, numbers, message):
    with pytest.raises(InputError, match=message):
        list(domain().find(prefix + numbers, {}, None))


def test_the_limit_is_on_the_count_and_not_on_the_numbers():
    names = [found.name for found in CtpDomain().find("gen20-10001..20000", {}, None)]
    assert (len(names), names[0], names[-1]) == (10_000, "gen20-10001", "gen20-20000")
