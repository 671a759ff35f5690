"""Text and numbers as LaTeX that pdfLaTeX compiles with no package."""

import re
import unicodedata

_ASCII = (
    {sign: rf"\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After the end of a row, LaTeX would take these for options.
    | {"[": "{[}", "*": "{*}"}
)
_COMMANDS = {
    "αβγδεϵζηθϑικλμνξπϖρϱσςτυφϕχψω": "alpha beta gamma delta epsilon epsilon zeta eta theta "
    "vartheta iota kappa lambda mu nu xi pi varpi rho varrho sigma varsigma tau upsilon phi phi "
    "chi psi omega",
    "ΓΔΘΛΞΠΣΥΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    "≤≥≈≠≡∼∝≪≫∞∓⋅∈∂∇∆∑∏∫√ℓ↔⇒⇐⇔": "le ge approx ne equiv sim propto ll gg infty mp cdot in partial "
    "nabla Delta sum prod int surd ell leftrightarrow Rightarrow Leftarrow Leftrightarrow",
}
_MATHS = {"−": "$-$", "′": "$'$", "″": "$''$"} | {
    sign: rf"$\{name}$"
    for signs, names in _COMMANDS.items()
    for sign, name in zip(signs, names.split(), strict=True)
}
_AS_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
# LaTeX knows these, but its default font encoding lacks them.
_IN_T1 = {
    "«": r"\guillemotleft", "»": r"\guillemotright", "‹": r"\guilsinglleft",
    "›": r"\guilsinglright", "„": r"\quotedblbase", "‚": r"\quotesinglbase", "Ð": r"\DH",
    "ð": r"\dh", "Þ": r"\TH", "þ": r"\th", "Đ": r"\DJ", "đ": r"\dj", "Ŋ": r"\NG", "ŋ": r"\ng",
    "˛": r"\k{}",
}  # fmt: skip
_IN_T1 |= {sign: rf"\k {bare}" for sign, bare in zip("ĄąĘęĮįǪǫŲų", "AaEeIiOoUu", strict=True)}
_SIGNS = _ASCII | _MATHS | _AS_LATIN
_SIGNS |= {sign: rf"{{\fontencoding{{T1}}\selectfont{code}}}" for sign, code in _IN_T1.items()}
_SCRIPTS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
_KNOWN = re.compile(r"[ -~¡-ÿ€–—‘’“”…]")
# The first argument if the engine or the document's packages can set it, and else the second.
_FALLBACK = (
    r"\providecommand{\UnicodeOr}[2]{\ifdefined\Umathcode#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else#2\fi\fi}"
)


def latex_text(text: str) -> str:
    r"""Text that stays text. Pass the finished lines through `with_definitions`.

    Examples
    --------
    >>> print(latex_text("σ₁ at 5%"))
    $\sigma$\textsubscript{1} at 5\%
    """
    return "".join(map(_sign, unicodedata.normalize("NFC", text)))


def latex_number(text: str) -> str:
    """A formatted number, in math mode."""
    if text.lstrip("+") == "nan":
        return "NaN"
    text = re.sub(r"[eE]([+-]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text)
    return "$" + text.replace("inf", r"\infty").replace(",", "{,}").replace("%", r"\%") + "$"


def with_definitions(lines: list[str]) -> list[str]:
    """The lines, after the definition of any command of ours that they use."""
    return [_FALLBACK, *lines] if any(r"\UnicodeOr" in line for line in lines) else lines


def _sign(sign: str) -> str:
    if sign in _SIGNS or _KNOWN.match(sign):
        return _SIGNS.get(sign, sign)
    plain = unicodedata.normalize("NFKD", sign)
    if script := _SCRIPTS.get(unicodedata.decomposition(sign).partition(" ")[0]):
        return f"{script}{{{latex_text(plain)}}}"
    bare = "".join(part for part in plain if not unicodedata.combining(part))
    readable = bare and all(part in _SIGNS or _KNOWN.match(part) for part in bare)
    stand_in = latex_text(bare if readable else f"[U+{ord(sign):04X}]")
    return rf"\UnicodeOr{{{sign}}}{{{stand_in}}}"
