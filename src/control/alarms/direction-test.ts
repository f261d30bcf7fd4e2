import { asFractions, type Evidence, type Test } from './evidence.js';

/** Behind a reversed actuator the errors are about -2 times the predicted changes. Feedback against a load gives -1. */
const REVERSED = -1.4;
const EXPLAINED = 0.9;
/** The predictions must have turned so often meanwhile, which no smooth load follows. */
const TURNS = 4;
/** The share of each sum that is kept from one reading to the next. */
const KEPT = 0.85;
const ROUNDING = 1e-5;

class Memory {
  lastError = 0;
  lastPredicted = 0;
  lastMove = 0;
  /** Fading sums over the differences of the predicted changes and of the errors: their squares and their products. */
  moves = 0;
  errors = 0;
  product = 0;
  turns = 0;
}

/**
 * Whether an output answers quick moves of the inputs the wrong way. An on/off input that is reversed makes errors that
 * zigzag like noise, and would hide from the other tests behind that.
 */
export class DirectionTest implements Test {
  readonly memory = asFractions(new Memory());

  forget(): void {
    Object.assign(this.memory, new Memory());
  }

  /** Returns whether it has just shown that. */
  take({ reading, error, predictedChange }: Evidence): boolean {
    const { memory } = this;
    const move = predictedChange - memory.lastPredicted;
    const jump = error - memory.lastError;
    if (!(move * move + jump * jump < Infinity)) return false;
    const moves = (memory.moves = KEPT * memory.moves + move * move);
    const errors = (memory.errors = KEPT * memory.errors + jump * jump);
    const product = (memory.product = KEPT * memory.product + move * jump);
    const isReversed = product < REVERSED * moves && product * product > EXPLAINED * errors * moves;
    if (!isReversed) memory.turns = 0;
    else if (
      move * memory.lastMove < 0 &&
      Math.abs(move) > ROUNDING * Math.abs(reading) &&
      move * move > (1 - KEPT) ** 2 * moves
    )
      memory.turns++;
    memory.lastError = error;
    memory.lastPredicted = predictedChange;
    memory.lastMove = move;
    if (memory.turns < TURNS) return false;
    memory.turns = 0;
    return true;
  }
}
