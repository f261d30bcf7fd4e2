/** JavaScript's methods of arrays, as loops that can be translated in their place. */

type Visitor<Result> = (item: unknown, index: number) => Result;

export function forEach(array: ArrayLike<unknown>, visit: Visitor<void>): void {
  for (let i = 0; i < array.length; i++) visit(array[i], i);
}

export function some(array: ArrayLike<unknown>, test: Visitor<boolean>): boolean {
  for (let i = 0; i < array.length; i++) if (test(array[i], i)) return true;
  return false;
}

export function every(array: ArrayLike<unknown>, test: Visitor<boolean>): boolean {
  for (let i = 0; i < array.length; i++) if (!test(array[i], i)) return false;
  return true;
}

export function includes(array: ArrayLike<unknown>, wanted: unknown): boolean {
  return some(array, (item) => item === wanted);
}

export function reduce<Sum>(
  array: ArrayLike<unknown>,
  add: (sum: Sum, item: unknown, index: number) => Sum,
  first: Sum,
): Sum {
  let sum = first;
  for (let i = 0; i < array.length; i++) sum = add(sum, array[i], i);
  return sum;
}
