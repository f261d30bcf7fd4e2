/**
 * Where a row is in an active-set method, signed like its multiplier. With p the row's linear penalty, the multiplier's
 * size is 0 if the row is free, between 0 and p if it is on its bound, p if it is saturated, and more if it is beyond
 * its bound, on its quadratic penalty.
 */
export const FREE = 0;
export const ON_BOUND = 1;
export const SATURATED = 2;
export const BEYOND = 3;
