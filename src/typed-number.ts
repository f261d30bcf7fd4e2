const PLAIN = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** A number with a decimal point, as a person might type or paste it, or NaN. */
export function typedNumber(text: string): number {
  const plain = text.trim().replace(/[−–]/g, '-');
  return PLAIN.test(plain) ? Number(plain) : NaN;
}
