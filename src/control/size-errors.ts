import { InputError } from '../input-error.js';
import { OutOfRoom } from '../kernel/arena.js';

/** Runs `build`, and turns an engine's complaint about size into one that names the key to change. */
export function explainingSize<Value>(build: () => Value): Value {
  try {
    return build();
  } catch (error) {
    if (error instanceof OutOfRoom) throw new InputError(['horizon'], `is too long for this model: ${error.message}`);
    // The engine's own limits, on the stack and on the length of a list, are range errors too.
    throw error instanceof RangeError ? new InputError(['model'], `is too large: ${error.message}`) : error;
  }
}
