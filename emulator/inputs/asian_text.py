"""Telling the code pages of Chinese, Japanese and Korean from the Western ones.

A data file has only a few words. Those are too few for a statistical detector alone, which takes
"°C" for an ideograph as readily as the other way round.
"""

import re

# Per code page: the standard that it extends, and the lead bytes of its everyday characters.
_CODE_PAGES = {
    "gb18030": ("gb2312", (*range(0xA1, 0xA4), *range(0xB0, 0xD8))),
    "cp932": ("cp932", tuple(range(0x81, 0x99))),
    "cp949": ("euc-kr", (*range(0xA1, 0xA8), *range(0xB0, 0xC9))),
    "cp950": ("big5", tuple(range(0xA1, 0xC7))),
}
# Time, date, temperature, irradiance, voltage and power, as each language writes them.
_WORDS = {
    "gb18030": "时间|日期|温度|辐[照射]|电[压流]|功率",
    "cp932": "時[刻間]|日[時付射]|[気室]温|温度|電[圧流力]|ﾆｯｼｬ|ｷｵﾝ|ｵﾝﾄﾞ|ﾃﾞﾝ[ｱﾘ]",
    "cp949": "시[간각]|일[시사]|기온|온도|전[압류력]",
    "cp950": "時間|日期|溫度|日[照射]|電[壓流]|功率",
}
_SAMPLE_BYTES = 200_000
_HALF_WIDTH = "\uff61-\uff9f"


def asian_encoding(content: bytes) -> str | None:
    """The Asian code page in which `content` reads as everyday words, if there is one."""
    lines = content[:_SAMPLE_BYTES].splitlines()[: -1 if len(content) > _SAMPLE_BYTES else None]
    sample = b"\n".join(dict.fromkeys(line for line in lines if not line.isascii()))
    texts = {}
    for encoding in _CODE_PAGES:
        try:
            texts[encoding] = sample.decode(encoding)
        except UnicodeDecodeError:
            continue
    if named := [one for one, text in texts.items() if re.search(_WORDS[one], text)]:
        return named[0]
    likely = [one for one, text in texts.items() if _is_everyday(text, one)]
    if len(likely) < 2:
        return next(iter(likely), None)
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=likely).best()
    return best.encoding if best else likely[0]


def _is_everyday(text: str, encoding: str) -> bool:
    standard, leads = _CODE_PAGES[encoding]
    letters = re.findall(f"[^\0-\x7f{_HALF_WIDTH}]", text)
    common = sum(letter.encode(standard, "replace")[0] in leads for letter in letters)
    has_word = re.search(f"[^\0-\x7f{_HALF_WIDTH}]{{2}}|℃", text)
    return bool(has_word) and common >= 0.8 * len(letters)
