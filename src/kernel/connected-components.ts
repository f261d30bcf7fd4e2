/** The indices below `count` in groups, so that any two that `areLinked` are in one. Each group is in order. */
export function connectedComponents(count: number, areLinked: (a: number, b: number) => boolean): number[][] {
  const left = new Set(Array.from({ length: count }, (_, i) => i));
  const groups: number[][] = [];
  for (const first of left) {
    const group = [first];
    left.delete(first);
    for (const member of group)
      for (const other of left)
        if ((areLinked(member, other) || areLinked(other, member)) && left.delete(other)) group.push(other);
    groups.push(group.sort((a, b) => a - b));
  }
  return groups;
}
