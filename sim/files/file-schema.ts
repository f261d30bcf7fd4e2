/**
 * What a scenario file may hold beyond a scenario: tables that are in other files, and a pointer to its JSON Schema.
 */
import * as z from 'zod';
import type { LookupTable } from '../../src/scenario/config.js';
import { fitScenarioSchema } from '../../src/scenario/read-fit.js';
import {
  choice,
  either,
  formsOf,
  mappingOf,
  mustBe,
  section,
  text,
  wholeNumber,
} from '../../src/scenario/schema-parts.js';
import { lookupTable, modelSchema, scenarioSchema, tableOptions } from '../../src/scenario/schema.js';
import type {
  VectorFitScenario,
  VectorModel,
  VectorScenario,
  VectorSimulation,
} from '../../src/scenario/vector-config.js';
import type { FileColumns } from '../../src/files/lookup-table.js';

export type TableInFile = FileColumns & Omit<LookupTable, 'x' | 'y'> & { readonly file: string };
export type ModelInFile = Omit<VectorModel, 'tables'> & { tables?: Record<string, LookupTable | TableInFile> };
type ScenarioFile = Omit<VectorScenario, 'model' | 'simulation'> & {
  simulation?: Partial<VectorSimulation>;
  model: ModelInFile;
};

const column = either<string | number>(
  (value) => (typeof value === 'number' ? wholeNumber(0) : text),
  [text, wholeNumber(0)],
);
const twoColumns = z.tuple([column, column], mustBe('one column, or a list of those of a date and a time'));
const tableInFile = section({
  file: text,
  x: either<FileColumns['x']>((value) => (Array.isArray(value) ? twoColumns : column), [column, twoColumns]),
  y: column,
  decimal: choice('decimal mark', ['.', ',']).optional(),
  sheet: text.optional(),
  where: mappingOf(z.union([z.string(), z.number()], mustBe('text or a number'))).optional(),
  ...tableOptions,
});
const table = either<LookupTable | TableInFile>(
  (value) => ('file' in Object(value) ? tableInFile : lookupTable),
  [lookupTable, tableInFile],
);

const simulation = scenarioSchema.shape.simulation.shape;

/** `serve` needs no simulation. The other commands ask for it themselves. */
export const scenarioFileSchema: z.ZodType<ScenarioFile> = section({
  ...scenarioSchema.shape,
  model: section({ ...modelSchema.shape, tables: mappingOf(table).optional() }),
  simulation: section({ ...simulation, initialState: simulation.initialState.unwrap().optional() }).optional(),
  $schema: text.optional(),
});

export const fitFileSchema: z.ZodType<Omit<VectorFitScenario, 'model'> & { model: ModelInFile }> = section({
  ...fitScenarioSchema.shape,
  model: section({ ...fitScenarioSchema.shape.model.shape, tables: mappingOf(table).optional() }),
});

export function toJsonSchema(schema: z.ZodType): object {
  return z.toJSONSchema(schema, {
    target: 'draft-7',
    io: 'input',
    unrepresentable: 'any',
    override: ({ zodSchema, jsonSchema }) => {
      const forms = formsOf.get(zodSchema);
      if (forms) jsonSchema.anyOf = forms.map((form) => ({ ...toJsonSchema(form), $schema: undefined }));
    },
  });
}
