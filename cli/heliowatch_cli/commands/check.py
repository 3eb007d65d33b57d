"""`heliowatch check`: is it all set up?"""

from heliowatch.errors import UserError
from heliowatch_cli.options import DataOption, MqttPortOption, PlantOption


def command(plant: PlantOption = None, data: DataOption = None, mqtt_port: MqttPortOption = None) -> None:
    """Test the plant file, broker, store and destinations, and show what each device last sent."""
    from heliowatch.runtime.clock import wall_clock
    from heliowatch.settings import Settings
    from heliowatch_cli.first_steps.checkup import Checkup

    checkup = Checkup(Settings.load(plant=plant, data=data, mqtt_port=mqtt_port), wall_clock())
    checkup.run()
    if checkup.failures:
        raise UserError(f"{checkup.failures} of the checks failed.")
