"""A form for any declared method's preset and parameters."""

import html
from collections.abc import Sequence
from functools import partial
from typing import Any

from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, button, label, row


class SettingsForm(QWidget):
    """A field for each parameter of a method, under a choice of its presets."""

    def __init__(
        self,
        method: Method,
        values: Settings | None = None,
        channels: Sequence[str] = (),
        *,
        presets: bool = True,
    ) -> None:
        super().__init__()
        self._method = method
        self.fields: dict[str, QCheckBox | ChoiceBox | QLineEdit] = {}
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        if presets and method.presets:
            options = [("default", None), *((name, name) for name in method.presets)]
            self.preset = ChoiceBox(options, lambda name: self.fill(method.settings(name)))
            form.addRow("Preset", self.preset)
        for parameter in method.parameters:
            field = _field(parameter, channels)
            self.fields[parameter.name] = field
            field.setObjectName(parameter.name)
            field.setToolTip(f"<p>{html.escape(parameter.help)}</p>")
            line = row(field)
            if parameter.names_file:
                line.addWidget(button("Browse…", partial(self._browse, parameter)))
            title = label(parameter.title + (f" ({parameter.unit})" if parameter.unit else ""))
            title.setToolTip(field.toolTip())
            form.addRow(title, line)
        self.fill(values or method.settings())

    def _browse(self, parameter: Parameter) -> None:
        if path := files.ask_open(self, parameter.title):
            self.fill({parameter.name: str(path)})

    def fill(self, values: Settings) -> None:
        """Show these values, by the parameters' names. The other fields stay as they are."""
        for name, value in values.items():
            field = self.fields[name]
            if isinstance(field, QCheckBox):
                field.setChecked(value)
            elif isinstance(field, ChoiceBox):
                field.choose(value)
            else:
                field.setText(f"{value:.10g}" if isinstance(value, float) else str(value))

    def settings(self) -> dict[str, Any]:
        """Return the checked values by name, or raise an error that names the parameter at fault."""
        return self._method.settings(overrides={name: _value(field) for name, field in self.fields.items()})


def _field(parameter: Parameter, channels: Sequence[str]) -> QCheckBox | ChoiceBox | QLineEdit:
    if isinstance(parameter.default, bool):
        return QCheckBox()
    if parameter.choices:
        return ChoiceBox((choice, choice) for choice in parameter.choices)
    if parameter.names_channel and channels:
        return ChoiceBox(
            (name or "none", name) for name in dict.fromkeys([str(parameter.default), "", *channels])
        )
    return QLineEdit()


def _value(field: QCheckBox | ChoiceBox | QLineEdit) -> object:
    if isinstance(field, QCheckBox):
        return field.isChecked()
    return field.value if isinstance(field, ChoiceBox) else field.text()
