"""The states of a storyboard's elements, from a story down to an action."""

from collections.abc import Callable, Iterator, Sequence

from scenarios.traffic.openscenario.entity import Entity
from scenarios.traffic.openscenario.stage import Action, Stage
from scenarios.traffic.openscenario.triggers import Trigger

STATES = STANDBY, RUNNING, COMPLETE = "standbyState", "runningState", "completeState"
TRANSITIONS = START, END, STOP, SKIP = (
    "startTransition",
    "endTransition",
    "stopTransition",
    "skipTransition",
)


class Element:
    """A part of a storyboard. It runs from its start trigger until its children are complete."""

    def __init__(self, stage: Stage, children: Sequence["Element"] = ()) -> None:
        self._stage, self.children = stage, children
        self.start_trigger: Trigger | None = None
        self.stop_trigger: Trigger | None = None
        self.most_runs, self.priority = 1, "parallel"
        self.state, self._runs = "", 0
        self.transitions: dict[str, float] = {}
        """When it last made each."""

    def reset(self) -> None:
        self.state, self._runs = STANDBY if self.most_runs > 0 else COMPLETE, 0

    def update(self, siblings: Sequence["Element"] = ()) -> None:
        if self.stop_trigger and self.stop_trigger.fires():
            self.stop()
        if self.state == STANDBY and (not self.start_trigger or self.start_trigger.fires()):
            rivals = [each for each in siblings if each.state == RUNNING]
            if rivals and self.priority == "skip":
                return self._change(STANDBY, SKIP)
            for rival in rivals if self.priority in ("override", "overwrite") else ():
                rival.stop()
            self._runs += 1
            self._change(RUNNING, START)
            self._start()
        if self.state == RUNNING and self._run():
            self._change(STANDBY if self._runs < self.most_runs else COMPLETE, END)
        return None

    def stop(self) -> None:
        if self.state != COMPLETE:
            for child in self.children:
                child.stop()
            self._change(COMPLETE, STOP)

    def _start(self) -> None:
        for child in self.children:
            child.reset()

    def _run(self) -> bool:
        """Whether it is done."""
        is_done = True
        for child in self.children:
            if child.state != COMPLETE:
                child.update(self.children)
                is_done &= child.state == COMPLETE
        return is_done

    def _change(self, state: str, transition: str) -> None:
        self.state, self.transitions[transition] = state, self._stage.time


class RunningAction:
    """One action as one actor carries it out."""

    def __init__(self, action: Action, actor: Entity) -> None:
        self.controls, self.actor, self.was_stopped = action.controls, actor, False
        self._steps: Iterator[None] | None = action.run(actor)
        self.step()

    @property
    def is_over(self) -> bool:
        return self._steps is None

    def step(self) -> None:
        if self._steps is not None and next(self._steps, StopIteration) is StopIteration:
            self._steps = None

    def stop(self) -> None:
        self.was_stopped |= not self.is_over
        getattr(self._steps, "close", lambda: None)()
        self._steps = None


class RunningActions:
    """All actions that are under way. A new one stops any other that controls the same."""

    def __init__(self) -> None:
        self._running: list[RunningAction] = []

    def start(self, action: Action, actor: Entity) -> RunningAction:
        for other in self._running:
            if other.actor is actor and set(other.controls) & set(action.controls):
                other.stop()
        self._running.append(running := RunningAction(action, actor))
        return running

    def step(self) -> None:
        self._running = [each for each in self._running if not each.is_over]
        for running in self._running:
            running.step()


class ActionElement(Element):
    def __init__(self, stage: Stage, perform: Callable[[], list[RunningAction]]) -> None:
        super().__init__(stage)
        self._perform, self._actions = perform, list[RunningAction]()

    def stop(self) -> None:
        for each in self._actions:
            each.stop()
        super().stop()

    def _start(self) -> None:
        self._actions = self._perform()

    def _run(self) -> bool:
        if any(each.was_stopped for each in self._actions):  # another action took over
            self.stop()
        return self.state == RUNNING and all(each.is_over for each in self._actions)
