"""An output's ratings: from the bench, else from the instrument, else from its model's name."""

from pvemu.drivers.contract import Identity, SourceError, SourceSettings
from pvemu.drivers.dialogue import Dialogue, as_number
from pvemu.drivers.rules import Ratings

# Instruments take settings up to this much above their ratings.
_HEADROOM = 1.07


def find_ratings(
    dialogue: Dialogue, identity: Identity, settings: SourceSettings
) -> tuple[str, Ratings]:
    """The output's model and its ratings. Raises `SourceError` if they cannot be told."""
    dialect = dialogue.dialect
    module = dialogue.ask_if_known(dialect.model_query) if dialect.model_query else None
    model = (module or identity.model).strip('"')
    # An output's own entry is the longer one, and so is a more exact name.
    known = None
    for key in sorted(dialect.models, key=len):
        name, _, output = key.partition(":")
        if model.upper().startswith(name.upper()) and output in ("", str(settings.output)):
            known = dialect.models[key]
    if not (settings.rated_voltage and settings.rated_current):
        known = _asked(dialogue, model, known)
    volts = settings.rated_voltage or (known and known.voltage)
    amperes = settings.rated_current or (known and known.current)
    if not (volts and amperes):
        raise SourceError(
            f"The ratings of the {model} are not known. Give rated_voltage, rated_current "
            "and rated_power in [source]."
        )
    watts = settings.rated_power or (known.power if known else volts * amperes)
    return model, Ratings(volts, amperes, watts)


def _asked(dialogue: Dialogue, model: str, listed: Ratings | None) -> Ratings | None:
    """An option can change the ratings and leave the model's name as it is."""
    answers = []
    for query in dialogue.dialect.ratings_query.splitlines():
        answer = as_number(dialogue.ask_if_known(query) or "")
        if not answer or answer < 0:
            break
        answers.append(answer)
    if len(answers) < 2:
        return listed
    volts, amperes, *power = answers
    if listed is None:
        return Ratings(volts, amperes, power[0] if power else volts * amperes)
    shares = volts / listed.voltage, amperes / listed.current, *(p / listed.power for p in power)
    if dialogue.dialect.ratings_tolerance * 0.999 <= min(shares) and max(shares) <= _HEADROOM:
        return listed
    watts = power[0] if power else float(f"{listed.power * shares[0] * shares[1]:.3g}")
    dialogue.caveat(
        f"The instrument gives its ratings as {volts:g} V and {amperes:g} A, unlike the usual "
        f"{model}, and pvemu uses the instrument's values."
        + ("" if power else f" Its power is taken as {watts:g} W; give rated_power to correct it.")
    )
    return Ratings(volts, amperes, watts)
