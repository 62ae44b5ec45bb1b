"""Runs one peer on one job, in the peers' own environment, and prints its answer and time as JSON."""

import json
import random
import sys

import numpy as np
from timing import timed

#: The simulators run this many customers, at load 0.7.
CUSTOMERS = 100_000


def phase_type(shape, mean):
    """H2 with balanced means and an scv of 4, or Erlang as in "E50"."""
    if shape == "H2":
        first = (1 + (3 / 5) ** 0.5) / 2
        chances = np.array([first, 1 - first])
        return chances, np.diag(-2 * chances / mean)
    phases = int(shape[1:])
    return np.eye(1, phases)[0], phases / mean * (np.eye(phases, k=1) - np.eye(phases))


def renewal(shape):
    start, generator = phase_type(shape, 1.0)
    return generator, np.outer(-generator.sum(axis=1), start)


def line_solver_extremal(load, scv):
    from line_solver.api.qsys import qsys_gig1_bnds_extremal

    return qsys_gig1_bnds_extremal(1.0, 1 / load, scv**0.5, scv**0.5)["upperBound"]


def line_solver_one_server(shape, mean, servers):
    from line_solver.api.qsys import qsys_phph1

    return qsys_phph1(*phase_type(shape, 1.0), *phase_type(shape, mean), 1, 1, 1).meanWaitingTime


def line_solver(shape, mean, servers):
    from line_solver.api.qsys import qsys_mapphc

    return qsys_mapphc(*renewal(shape), *phase_type(shape, mean), servers, num_w_moms=1).meanWaitingTime


def most_queue(shape, mean, servers):
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    calculator = MapPhCCalc(servers)
    calculator.set_sources(MAPParams(*renewal(shape)))
    calculator.set_servers(PHParams(*phase_type(shape, mean)))
    return calculator.get_w()[0]


def phph(shape, mean, servers):
    from phph.model import model

    laws = (np.matrix(part) for part in (*phase_type(shape, 1.0), *phase_type(shape, mean)))
    return model(*laws, servers).meanWaitingTime()


def ciw(mean, servers):
    import ciw

    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1.0)],
        service_distributions=[ciw.dists.Exponential(1 / mean)],
        number_of_servers=[servers],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(CUSTOMERS)
    return np.mean([record.waiting_time for record in simulation.get_all_records()])


def simpy(mean, servers):
    import simpy

    clock, draw, waits = simpy.Environment(), random.Random(0).expovariate, []
    desk = simpy.Resource(clock, servers)

    def customer():
        came = clock.now
        with desk.request() as turn:
            yield turn
            waits.append(clock.now - came)
            yield clock.timeout(draw(1 / mean))

    def arrivals():
        for _ in range(CUSTOMERS):
            yield clock.timeout(draw(1.0))
            clock.process(customer())

    clock.process(arrivals())
    clock.run()
    return np.mean(waits)


PEERS = {
    peer.__name__: peer
    for peer in (line_solver_extremal, line_solver_one_server, line_solver, most_queue, phph, ciw, simpy)
}

if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    print(json.dumps(timed(lambda _: PEERS[name](*arguments))))
