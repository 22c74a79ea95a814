"""A graph is a dict from each board to the boards that it hears, as bytes."""


def towards(board: int, graph: dict[int, bytes]) -> dict[int, int]:
    """For all that can reach this board, the next hop on a shortest way."""
    hops, queue = {board: 0}, [board]
    for near in queue:
        for far in graph[near]:
            if far in graph and far not in hops:
                hops[far] = near
                queue.append(far)
    return hops


def away_from(board: int, graph: dict[int, bytes]) -> dict[int, int]:
    """For all that this board can reach, the last hop on a shortest way."""
    hops, queue = {board: 0}, [board]
    for near in queue:
        for far in graph:
            if far not in hops and near in graph[far]:
                hops[far] = near
                queue.append(far)
    return hops


def part_of(board: int, graph: dict[int, bytes]) -> list[int]:
    """Its strongly connected part."""
    reached = away_from(board, graph)
    return sorted([other for other in towards(board, graph) if other in reached])


def thinned(board: int, graph: dict[int, bytes], spare: int) -> dict[int, bytes]:
    """The shortest ways to and from this board, and `spare` links into each of its part.

    Where all hear all, the whole graph would cost too much heap and time.
    """
    up, down, part = towards(board, graph), away_from(board, graph), part_of(board, graph)
    thin = {}
    for at, listener in enumerate(part):
        heard = [i for i in part[at:] + part[:at] if i in graph[listener]]
        needed = [i for i in heard[spare:] if up[i] == listener or down[listener] == i]
        thin[listener] = bytes(sorted(heard[:spare] + needed))
    return thin
