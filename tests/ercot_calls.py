"""Make and alter the calls of a desk's ERCOT client, and name its two bids."""

FIRST, SECOND = (f"QPRACTICE.20261222.EB.DE.PUM102909-0{n}" for n in (1, 2))


def api(ercot):
    return ercot.floor.desk.transports["it"]


def traded(ercot):
    draft = ercot.floor.latest().draft
    return api(ercot).traded(draft.bid.portfolio, draft.bid.auction, [], [draft.content])


def rewrite(ercot, request=lambda body: body, reply=lambda body: body):
    answer = ercot.stand_in.answer

    def rewritten(method, target, credential, body):
        status, said = answer(method, target, credential, request(body))
        return status, reply(said)

    ercot.stand_in.answer = rewritten
