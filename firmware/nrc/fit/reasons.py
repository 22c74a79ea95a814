"""The words of `fit.why`. They take heap, so they load only when a program asks."""

from nrc.fit.member import Member
from nrc.fit.problem import MOST_BOARDS


def why(member: Member) -> str | None:
    member.announce()
    holders, wanted = len(member.holders()), member.problem.at_least
    if member.roster.twin_wakes:
        return "another board has the id %d too; install one of them anew" % member.identity
    if member.wakes < member.stranger[1]:
        return (
            "board %d has a different problem: features, cost, beta, gamma, at_least, "
            "method, own, constraints and l1 must be the same on all" % member.stranger[0]
        )
    if len(member.roster.part) > MOST_BOARDS:
        return "there are more than %d boards" % MOST_BOARDS
    if member.is_settled():
        return None
    if member.refused:
        return member.refused[2]
    if holders < wanted:
        return "waiting for %d boards with rows, and there are %d" % (wanted, holders)
    if not (member.is_busy or member.rows.count):
        return "this board has no rows, and the others have no model to give it"
    return "the boards are working on a model"
