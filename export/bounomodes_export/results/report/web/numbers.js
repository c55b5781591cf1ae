// Numbers as people type them, and as the page words them. See `typed_number` in settings.py.

// Throws a sentence for the user if it is no number, or could be two.
function typedNumber(text) {
  let typed = text.normalize("NFKC").trim();
  if (/^[1-9]\d{0,2}[.,]\d{3}$/.test(typed)) {
    const [large, small] = [typed.replace(/[.,]/, ""), Number(typed.replace(",", "."))];
    throw new RangeError(`Is ${typed} ${large} or ${small}? Type ${large}, or ${unmistakable(small)}.`);
  }
  const grouped = /^[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*((?!\1)[.,]\d*)?$/.exec(typed);
  if (grouped) typed = typed.replaceAll(grouped[1], "");
  if (!/^(\d+[.,]?\d*|[.,]\d+)$/.test(typed)) throw new RangeError(`“${text}” is not a number such as 1.5.`);
  return Number(typed.replace(",", "."));
}

// A further zero tells 1.125 from a thousand and more.
const unmistakable = (value) => String(value).replace(/^[1-9]\d{0,2}\.\d{3}$/, "$&0");
const decimals = (value, digits) => value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const amountOf = (value) => decimals(value, value >= 10 ? 1 : value < 1 && value > 0 ? 3 : 2);
const percent = (share) => (share > 0 && share < 0.005 ? "under 1%" : share >= 0.995 && share < 1 ? "over 99%" : `${Math.round(100 * share)}%`);
