"""The lifecycle node: its parameters, its transitions and its loop."""

import array
import gc
import signal
import threading
import traceback
from collections.abc import Sequence
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from cpf.ros.bond import Bond
from cpf.ros.configuration import DEFAULTS, DEFERRED, Configuration, check_changes
from cpf.ros.log import Log
from cpf.ros.publishers import optional_type
from cpf.ros.session import Session
from cpf.ros.spinner import Spinner
from cpf.ros.starts import Start

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
_LONGEST_WAIT = 0.2  # seconds; a signal does not end rclpy's wait
_ROS_OWN = ("use_sim_time", "start_type_description_service")


class AmclNode(LifecycleNode):
    """Spin it on a single thread. Keywords go to rclpy's `LifecycleNode`."""

    def __init__(self, name: str = "amcl", **options: Any) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        logger = self.get_logger()
        # rclpy wants each line of code to log at one severity only.
        self._log = Log(
            lambda text: logger.info(text),
            lambda text: logger.warning(text),
        )
        self._given = self._declare_parameters()
        self.add_on_set_parameters_callback(self._on_parameters)
        self._session: Session | None = None
        self._resumption: Start | None = None
        loss = "nav2's lifecycle manager needs bond_timeout: 0.0"
        status_type = optional_type("bond.msg", "Status", loss, self._log)
        self._bond = status_type and Bond(self, status_type)
        self._refuse_impossible_transitions()

    def autostart(self) -> None:
        if self._given.get("autostart_node") is not True:
            self._log.info("Waiting for a lifecycle manager. Without one, set autostart_node.")
        elif self.trigger_configure() == SUCCESS:
            self.trigger_activate()

    def _refuse_impossible_transitions(self) -> None:
        """rclpy raises, and so never answers, when asked for a transition that is not open."""
        service = next(one for one in self.services if one.srv_name.endswith("/change_state"))
        change_state = service.callback

        def answer(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                wanted = request.transition.label or request.transition.id
                self._log.warn("lifecycle", f"The transition {wanted} is not open in this state.")
                response.success = False
                return response

        service.callback = answer

    # Parameters

    def _declare_parameters(self) -> dict[str, Any]:
        """Returns those that the user gave. All take any type, so that 1 may stand for 1.0."""
        declared = self.get_parameters_by_prefix("")
        given = {name: _value(one) for name, one in declared.items() if name not in _ROS_OWN}
        for name, default in DEFAULTS.items():
            if name in given:
                self.undeclare_parameter(name)
            self.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True))
        return given

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {one.name: _value(one) for one in parameters if one.name not in _ROS_OWN}
        try:
            check_changes(self._given, changes)
            if self._session:
                Configuration(self._given | changes)
                now = {k: v for k, v in changes.items() if k.partition(".")[0] not in DEFERRED}
                if now:
                    self._reconfigure(self._session, now)
        except (TypeError, ValueError) as error:
            self._log.warn("parameters", f"A change is refused: {error}.")
            return SetParametersResult(successful=False, reason=str(error))
        self._given |= changes
        return SetParametersResult(successful=True)

    def _reconfigure(self, session: Session, changes: dict[str, Any]) -> None:
        old = session.tracker.configuration
        new = Configuration(old.given | changes)
        session.reconfigure(new)
        if self._bond and new.heartbeat_period > 0:
            self._bond.period = new.heartbeat_period
        if new.describe() != old.describe():
            self._log.info(new.describe())
        self._tell_of(new, [name for name in new.unused if name in changes])

    def _tell_of(self, configuration: Configuration, unused: list[str]) -> None:
        for note in configuration.notes:
            self._log.warn("parameters", f"{note}.")
        if unused:
            models = f"cpf.models: {configuration.models}"
            self._log.info(f"These parameters are not used with {models}: {', '.join(unused)}.")

    # Lifecycle

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        try:
            configuration = Configuration(self._given)
            start = None if configuration.always_reset else self._resumption
            self._session = Session(self, configuration, self._log, start)
        except (TypeError, ValueError) as error:
            self.get_logger().error(f"Cannot configure: {error}.")
            return FAILURE
        self._log.info(configuration.describe())
        self._log.info(configuration.describe_wiring())
        self._tell_of(configuration, configuration.unused)
        return SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        assert self._session
        try:
            self._session.activate()
        except (OSError, ValueError) as error:
            self.get_logger().error(f"Cannot activate, for initialize_at_saved_pose: {error}")
            return FAILURE
        if self._bond:
            self._bond.period = self._session.tracker.configuration.heartbeat_period
            self._bond.start()
        return SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        if self._bond:
            self._bond.stop()
        if self._session and self._session.tracker.is_active:
            self._session.deactivate()
        return SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        session, self._session = self._session, None
        if session:
            session.close()
            self._resumption, last = session.tracker.resumption(), session.tracker.estimate()
            if last and last.pose and session.tracker.configuration.initial_pose:
                values = zip(("x", "y", "yaw"), last.pose, strict=True)
                self.set_parameters([Parameter(f"initial_pose.{k}", value=v) for k, v in values])
        return SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        self.get_logger().error(f"A transition from {state.label} failed; cleaning up.")
        return self.on_shutdown(state)

    def on_failure(self) -> None:
        """Log the exception that a callback has raised, which must not end the node."""
        self._log.warn("internal", f"A callback failed: {traceback.format_exc(limit=-3)}")


def _value(parameter: Parameter) -> Any:
    value = parameter.value
    return list(value) if isinstance(value, array.array) else value


def run(args: Sequence[str] | None) -> int:
    """Spin until SIGINT or SIGTERM, and then leave the bond and save the pose."""
    try:
        rclpy.init(args=args and list(args), signal_handler_options=SignalHandlerOptions.NO)
        node = AmclNode()
    except RuntimeError as error:  # rclpy's, for arguments or a file that it cannot read
        raise ValueError(f"ROS cannot start the node: {' '.join(str(error).split())}") from None
    stopping = threading.Event()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: stopping.set())
    spinner = Spinner(node)
    gc.freeze()  # spares each full collection a walk through every imported module
    node.autostart()
    while not stopping.is_set() and rclpy.ok():
        try:
            spinner.spin_once(_LONGEST_WAIT)
        except Exception:
            node.on_failure()
    node.on_shutdown(None)
    node.destroy_node()
    rclpy.try_shutdown()
    return 0
