/** Decides whether a reading is too far from its prediction to be believed. */

/** Without a gate, a reading this many standard deviations away is used and reported. Model errors seldom reach it. */
const WILD = 20;
/** So many outliers in a row that agree are a real change. */
const PERSISTENT = 3;
/** Outliers agree if their innovations have one sign, and differ by at most this factor. */
const AGREEMENT = 3;
/** After so many outliers in a row, agreeing or not, it is the estimate that is doubted. */
const MOST_LEFT_OUT = 10;

/** For each measurement: outliers in a row, how many of the last of them agree, and the last one's innovation. */
export const OUTLIER_RECORD = 3;

/** What became of a reading. All but the first are reported. */
export const USED = 0;
export const LEFT_OUT = 1;
const USED_THOUGH_WILD = 2;
const LET_THROUGH = 3;

const CONSEQUENCES = [
  '',
  'is left out',
  'is used all the same; give the measurement a range or a gate to leave such readings out',
  'gets through the gate, because the change persists',
];

/** `gate` is NaN if there is none. It updates the measurement's record, which begins at `start`. */
export function judge(
  innovation: number,
  deviation: number,
  gate: number,
  records: Float64Array,
  start: number,
): number {
  if (Math.abs(innovation) <= (gate || WILD) * deviation) {
    records.fill(0, start, start + OUTLIER_RECORD);
    return USED;
  }
  const [inARow, agreeing, last] = [records[start], records[start + 1], records[start + 2]];
  const ratio = innovation / last;
  const isOpen = agreeing >= PERSISTENT;
  // While the estimate follows a change, the innovations shrink and may overshoot.
  const agrees = Math.abs(ratio) <= AGREEMENT && (isOpen || ratio >= 1 / AGREEMENT);
  const isOverdue = !isOpen && inARow >= MOST_LEFT_OUT;
  records[start] = gate && isOpen ? 1 : inARow + 1;
  records[start + 1] = isOverdue ? PERSISTENT : agrees ? agreeing + 1 : 1;
  records[start + 2] = innovation;
  if (!gate) return inARow === 0 ? USED_THOUGH_WILD : USED;
  if (records[start + 1] < PERSISTENT) return LEFT_OUT;
  return isOpen ? USED : LET_THROUGH;
}

export function describeOutlier(value: number, innovation: number, deviation: number, verdict: number): string {
  const rounded = (number: number, digits: number): number => Number(number.toPrecision(digits));
  const distance = `${rounded(Math.abs(innovation) / deviation, 2)} standard deviations`;
  return `${value} is ${distance} from its prediction of ${rounded(value - innovation, 4)}, and ${CONSEQUENCES[verdict]}`;
}
