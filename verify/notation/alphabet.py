"""The characters beyond ASCII that a formula may be typed with."""

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᴬᴮᴰᴱᴳᴴᴵᴶᴷᴸᴹᴺᴼᴾᴿᵀᵁⱽᵂᵝᵞᵟᶿᵠᵡ"
FRACTIONS = "¼½¾⅓⅔⅕⅙⅛"
RADICALS = {"√": "sqrt", "∛": "cbrt"}
# Characters that word processors and PDF viewers put in place of the ASCII ones.
LOOKALIKES = {
    **dict.fromkeys("−–‐‑‒﹣－", "-"),
    **dict.fromkeys("·⋅∙•×∗⨯＊\u2062", "*"),
    **dict.fromkeys("÷∕⁄／", "/"),
    **dict.fromkeys("≈≃≅∼", "~"),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict(zip("＋＝（），ˆ", "+=(),^", strict=True)),
    "≠": "!=",
}
INVISIBLE = "\u200b\u200c\u200d\u2060\u2061\ufeff\u00ad"
