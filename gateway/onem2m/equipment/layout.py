"""The resources that stand for the appliances, and keeping them up to date."""

from collections.abc import Iterable
from functools import partial

from gateway.alerts.model import Alert
from gateway.control.engine import Engine
from gateway.emergency.decision import Decision
from gateway.emergency.intake import Delivery
from gateway.onem2m.equipment.handlers import Handlers, Settings
from gateway.onem2m.equipment.modules import Modules
from gateway.onem2m.hosting.resource import FOR_WARNINGS, Resource
from gateway.onem2m.hosting.tree import Tree
from gateway.onem2m.model import sdt
from gateway.onem2m.model.resource_types import AE, GROUP, NODE
from gateway.onem2m.model.schema import Ty
from gateway.onem2m.protocol.primitives import RELEASE


def provide_ae(tree: Tree, name: str) -> Resource:
    ae_id = f"Cpws-gateway-{name}"
    about = {"aei": ae_id, "api": f"Npws-gateway.{name}", "rr": False, "srv": [RELEASE]}
    return tree.provide(tree.base, AE, name, ae_id, about)


class Equipment:
    def __init__(self, tree: Tree, engine: Engine) -> None:
        self._tree = tree
        self.handlers = Handlers(engine)
        self.home, self._pws = provide_ae(tree, "home"), provide_ae(tree, "pws")
        self._settings, self._modules = Settings(engine), Modules(engine)
        self._views = {name: self._lay_out(name, engine) for name in engine.config.appliances}
        self._all_changed = False
        members = [views[0].path for views in self._views.values()]
        about = {"mt": Ty.FLEX.value, "mid": members, "cnm": len(members), "mtv": True}
        about |= {"mnm": max(1, len(members)), "csy": 1}
        tree.provide(tree.base, GROUP, "all-handlers", "all-handlers", about, grants=FOR_WARNINGS)
        engine.watch(self._changed)
        engine.watch_messages(self.heard)

    def _lay_out(self, name: str, engine: Engine) -> list[Resource]:
        """Returns the appliance's live resources, with its handler first."""
        tree, appliance = self._tree, engine.config.appliances[name]
        node, label = f"node-{name}", {"lbl": [f"kind:{appliance.kind}"]}
        links = {"nl": node, **label}
        device = tree.provide(self.home, sdt.DEVICES[appliance.kind], name, f"home~{name}", links)
        virtual = tree.provide(self._pws, sdt.EQUIPMENT, name, f"pws~{name}", links)
        about = {"ni": f"{tree.identity.cse_id[1:]}-{name}", "hsl": [device.id, virtual.id]}
        tree.provide(tree.base, NODE, node, node, about | label)
        module = partial(tree.provide_module, subject=name)
        return [
            module(virtual, sdt.HANDLER, self.handlers, grants=FOR_WARNINGS),
            module(virtual, sdt.SETTINGS, self._settings),
            *(module(device, kind, view) for kind, view in self._modules.of(appliance)),
        ]

    def heard(self, alert: Alert, delivery: Delivery, decision: Decision) -> None:
        self.handlers.heard(alert, delivery, decision)
        self._all_changed = True

    def _changed(self, names: Iterable[str]) -> None:
        """Only subscribers need this: a resource also catches up whenever it is read."""
        every, self._all_changed = self._all_changed, False
        for name in self._views if every else names:
            for resource in self._views.get(name, ()):
                is_busy = resource.view is self.handlers and self.handlers.busy[name]
                if (resource.children or "at" in resource.attributes) and not is_busy:
                    self._tree.refresh(resource)
