"""The `[analyzer]` table of the settings file."""

from pydantic import Field

from pipeline.toml_file import Duration, Table


class AnalyzerSettings(Table):
    interval: Duration = Field(0.5, ge=0.01, le=10, description="How often the historian is asked for new samples.")
    history: Duration = Field(
        1800.0, le=31 * 86_400, description="How much stored data a line's first start reads, to be ready at once."
    )
    patience: Duration = Field(
        60.0, description="How long a line waits for a silent gateway while its other data arrives."
    )
    settle: Duration = Field(5.0, description="How late a sample may be stored where no collector vouches for a line.")
    watchdog: Duration = Field(300.0, ge=1, description="How long a cycle may hang before the service exits.")
