import type { Table } from '../../kernel/table.js';
import { SymmetricEigen } from '../../kernel/symmetric-eigen.js';
import { largestMagnitude } from '../../kernel/vectors.js';

/** Replaces the negative eigenvalues of stage Hessians by zero, as in section 6.5 of Tenny, Wright and Rawlings. */
export class NegativeCurvature {
  private readonly eigen: SymmetricEigen;
  private readonly scale: Float64Array;

  constructor(private readonly width: number) {
    this.eigen = new SymmetricEigen(width);
    this.scale = new Float64Array(width);
  }

  /** Works on each block with its rows scaled alike, so that the result depends little on units. */
  dropFrom({ data, stride }: Table): void {
    const { eigen, scale, width } = this;
    for (let start = 0; start < data.length; start += stride) {
      for (let i = 0; i < width; i++)
        scale[i] = Math.sqrt(largestMagnitude(data, start + i * width, start + (i + 1) * width)) || 1;
      for (let i = 0; i < width; i++)
        for (let j = 0; j < width; j++)
          eigen.matrix[i * width + j] = data[start + i * width + j] / (scale[i] * scale[j]);
      eigen.decompose();
      for (let n = 0; n < width; n++) {
        const value = eigen.value(n);
        for (let i = 0; i < width && value < 0; i++) {
          const along = eigen.vectors[n * width + i] * scale[i];
          for (let j = 0; j < width; j++)
            data[start + i * width + j] -= value * (along * (eigen.vectors[n * width + j] * scale[j]));
        }
      }
    }
  }
}
