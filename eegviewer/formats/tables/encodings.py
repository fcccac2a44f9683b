"""Which encoding a text file is in."""

import codecs
import re

CODE_PAGES = {
    "cp1252": "Windows-1252",
    "mac_roman": "Mac Roman",
    "cp850": "DOS 850",
    "cp1251": "Windows-1251",
    "cp932": "Shift JIS",
    "cp949": "Korean Windows-949",
    "gbk": "Chinese GBK",
    "cp950": "Chinese Big5",
}

_COMMON_SIGNS = {
    "cp932": rb"\x82[\x9f-\xf1]|\x83[\x40-\x96]|\x81\x5b|[\x88-\x98].",
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa4-\xc6].",
}
"""The two bytes of kana, hangul and the everyday Han characters."""
_TRADE_SIGNS = frozenset(
    "癫痫癲癇痙攣发發発作棘波睡眠觉覺醒脑腦脳电電开開始结結束时時间間伪偽迹纺紡锤錘"
    "발작간질경련극파수면각성뇌시종료방추잡음"
)
"""From words for seizures, spikes and sleep. The code pages overlap, and a label is too short to tell them apart."""
_USUAL_HANGUL = frozenset(
    "가각간감강개거건것게결경계고공과관교구국군그근기나남내년노눈는능니다단당대더데도동되된두드들등때라래러레"
    "력로료류르른를리림마만말면명모목무문물미바반발방번법변보복본부분불비사산상생서선성세소속수스시식신실심아"
    "안않약양어없에여역연영오와완외요용우운움원위유으은을음의이인일임입있자작장재적전점정제조종좌주중증지직진"
    "차처체초측치크타태토통투트파편포프하한할함항해행험현형호화환회후흡"
)
"""All of Korean reads as everyday Chinese, and half of Chinese as hangul, but as rare syllables."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_USUAL_LETTERS = frozenset("áàâãäåçéèêëíîïñóôõöøúùûüßµ°ºªÁÀÂÃÄÇÉÊÍÑÓÔÕÖÚÜ–—’“”\xa0")


def detect_encoding(raw: bytes, *, whole: bool = False) -> str:
    """The codec for bytes that begin a file, or are the `whole` of it. One of `CODE_PAGES` is a guess."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw, whole)
    except UnicodeDecodeError:
        return _likeliest_encoding(raw)
    return "utf-8"


def _points(sign: str, page: str) -> float:
    if sign in _TRADE_SIGNS:
        return 2.0
    if not re.fullmatch(_COMMON_SIGNS[page], sign.encode(page, "replace")):
        return 0.0
    if page != "cp949":
        return 1.0
    return 1.25 if sign in _USUAL_HANGUL else 0.75


def _east_asian_score(lines: list[bytes], page: str) -> float:
    """From 0 to 2: how much of what is not ASCII makes words of common signs."""
    try:
        text = b"\n".join(lines).decode(page)
    except UnicodeDecodeError:
        return 0.0
    # Western accents decode as such signs too, but alone or in the midst of Latin letters.
    words = "".join(re.findall(r"(?<![a-z\x80-\uffff])[^\0-\x7f]{2,}(?![a-z\x80-\uffff])", text))
    points = sum(_points(sign, page) for sign in words)
    return points / max(sum(not sign.isascii() for sign in text), 1)


def _likeliest_encoding(raw: bytes) -> str:
    """For bytes that are not clean UTF-8, judged from where they stop being ASCII."""
    first = re.search(rb"[\x80-\xff]", raw)
    at = first.start() if first else 0
    sample = raw[max(at - 1, 0) : at + 65536]
    lines = [line for line in sample.splitlines() if not line.isascii()]
    # The last line may stop in the middle of a sign.
    lines = lines[:-1][:200] if len(lines) > 1 and not sample.endswith((b"\n", b"\r")) else lines[:200]
    scores = {page: _east_asian_score(lines, page) for page in _COMMON_SIGNS}
    if max(scores.values()) > 0.7:
        return max(scores, key=scores.__getitem__)
    runs = re.findall(rb"[\x80-\xff]+", sample)
    as_utf8 = b" ".join(runs).decode("utf-8", "replace").replace(" ", "")
    if 2 * as_utf8.count("\ufffd") < len(as_utf8):
        return "utf-8"
    high = b"".join(runs)
    # Western words have an accent here and there; Cyrillic ones are all high bytes.
    if len(high) >= 3 * len(runs) and sum(byte >= 0xC0 for byte in high) > 0.8 * len(high):
        return "cp1251"
    single = (page for page in CODE_PAGES if page not in _COMMON_SIGNS)
    return max(single, key=lambda page: sum(c in _USUAL_LETTERS for c in high.decode(page, "replace")))
