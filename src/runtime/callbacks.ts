import { messageOf } from './solver-protocol.js';

/**
 * A user's callback that can do the loop no harm. What it throws goes to `onFailure`, and so does the rejection of a
 * promise that it returns, which would otherwise end a Node process.
 */
export function shield<Arguments extends unknown[]>(
  name: string,
  callback: ((...values: Arguments) => unknown) | undefined,
  onFailure: (problem: string) => void,
): ((...values: Arguments) => void) | undefined {
  if (!callback) return undefined;
  const fail = (error: unknown): void => onFailure(`${name} threw: ${messageOf(error)}`);
  return (...values) => {
    try {
      const result = callback(...values);
      if (result instanceof Promise) result.catch(fail);
    } catch (error) {
      fail(error);
    }
  };
}
