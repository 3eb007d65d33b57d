"""Settings that come from flags or `HELIOWATCH_*` variables, and secrets from `*_FILE`."""

import os
from pathlib import Path
from typing import Any, Self, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from heliowatch.errors import UserError

PREFIX = "HELIOWATCH_"


def variable(name: str) -> str | None:
    """The value of the variable `name`, or the text of the file that `<name>_FILE` names."""
    value, path = os.environ.get(name), os.environ.get(f"{name}_FILE")
    if not path:
        return value or None
    if value:
        raise UserError(f"Both {name} and {name}_FILE are set. Keep one of them.")
    try:
        value = Path(path).read_text(encoding="utf-8-sig").strip()
    except OSError as error:
        # The path stays out of the message: a secret may have been put here by mistake.
        raise UserError(f"Cannot read the file that {name}_FILE names: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise UserError(f"The file that {name}_FILE names is not UTF-8 text. Save it as UTF-8.") from None
    if not value:
        raise UserError(f"The file that {name}_FILE names is empty.")
    return value


class _VariablesAndFiles(EnvSettingsSource):
    def get_field_value(self, field: FieldInfo, field_name: str) -> tuple[Any, str, bool]:
        value, key, is_complex = super().get_field_value(field, field_name)
        if Path not in (field.annotation, *get_args(field.annotation)):
            value = variable(f"{self.env_prefix}{field_name}".upper()) or value
        return value, key, is_complex


class EnvironmentSettings(BaseSettings):
    """The field `x` is read from HELIOWATCH_X or, unless it is a path, from the file HELIOWATCH_X_FILE."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return init_settings, _VariablesAndFiles(settings_cls)

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Flags win over variables, and a flag that is None was not given. Mistakes are `UserError`s."""
        given = {name: value for name, value in flags.items() if value is not None}
        try:
            return cls(**given)
        except SettingsError as error:
            if isinstance(error.__cause__, UserError):
                raise error.__cause__ from None
            raise UserError(f"A {PREFIX}* variable cannot be read: {error}.") from None
        except ValidationError as error:
            first = error.errors()[0]
            reason = first["msg"].removeprefix("Value error, ").rstrip(".")
            if not first["loc"]:
                raise UserError(f"{reason}.") from None
            name = str(first["loc"][0])
            where = (
                f"--{name.replace('_', '-')}"
                if name in given
                else f"{cls.model_config.get('env_prefix')}{name}".upper()
            )
            raise UserError(f"{where}: {reason}.") from None
