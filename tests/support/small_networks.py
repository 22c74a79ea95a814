"""Small emulated networks that a test can reach into while they run."""

from ranrc._emulation.network import EmulatedNetwork
from ranrc._experiment.options import Experiment
from ranrc._experiment.plan import Plan
from ranrc._runs.recorder import Recorder

SMALL = {
    "nodes": 3,
    "topology": "complete",
    "features": "RM,CRIM",
    "rows": 60,
    "beta": 50,
    "period_ms": 100,
}


def small_plan(**options):
    return Plan(Experiment().updated(SMALL | options))


class SmallNetwork(EmulatedNetwork):
    def __init__(self, plan=None, **options):
        self.plan = plan or small_plan(**options)
        self.recorder = Recorder(self.plan, "emulated")
        super().__init__(self.plan, self.recorder)

    def at(self, time_s, action):
        self.clock.at(round(1e6 * time_s), action)

    def inject(self, node, frame):
        """Puts a frame into this node's emulated radio, from a device outside the network."""
        self.boards[node].espnow.arrive(self.clock.now_us, 99, 1, bytes(frame))

    def record_air(self):
        """A list that fills with the sender and content of every frame sent."""
        recording, transmit = [], self.air.transmit

        def transmit_and_record(sender, channel, frame):
            recording.append((sender, frame))
            return transmit(sender, channel, frame)

        self.air.transmit = transmit_and_record
        return recording

    def finish(self):
        """Runs to the verdict, and returns the summary."""
        with self.powered():
            self.run()
        return self.recorder.summary()


def is_solved(summary):
    return summary["success"] and summary["error"] < 1e-4


def kinds_of_events(summary):
    return [event["kind"] for event in summary["events"]]
