/** Places in tables and lists, for a kernel that is generated for them. */
import { at, int, type Int, intAt, type Pointer, pointer } from './instructions.js';
import type { IntList } from './int-list.js';
import type { Table } from './table.js';

export const entryOf = ({ address }: Table, index: Int | number): Pointer => at(pointer(address), index);

export const rowOf = (table: Table, row: Int | number): Pointer =>
  entryOf(table, typeof row === 'number' ? row * table.stride : int.mul(row, table.stride));

export const itemOf = ({ address }: IntList, index: Int | number): Pointer =>
  intAt(int.constant(address), int.constant(index));
