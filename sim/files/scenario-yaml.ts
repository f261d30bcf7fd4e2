import { Document, isScalar, visit } from 'yaml';
import type { VectorScenario } from '../../src/scenario/vector-config.js';

const MOST_IN_A_LINE = 12;

/** As a person would write it: a list of numbers or names, or a short mapping, takes one line. */
export function toYaml(scenario: VectorScenario): string {
  const document = new Document(scenario, { aliasDuplicateObjects: false });
  const isPlain = (node: unknown): boolean => isScalar(node) && !/[\s,]/.test(String(node.value));
  visit(document, {
    Seq: (_, list) => void (list.flow = list.items.every(isPlain)),
    Map: (_, map) =>
      void (map.flow = map.items.length <= MOST_IN_A_LINE && map.items.every(({ value }) => isPlain(value))),
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: true });
}
