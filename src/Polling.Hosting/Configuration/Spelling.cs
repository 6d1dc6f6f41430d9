namespace Polling.Hosting;

/// <summary>Finds the name that somebody probably meant.</summary>
internal static class Spelling
{
    public static string? Closest(string written, IEnumerable<string> names) => names
        .Where(name => Distance(written, name) <= Math.Min(3, name.Length / 3))
        .MinBy(name => Distance(written, name));

    /// <summary>The Levenshtein distance: how many letters to add, drop or change, ignoring case.</summary>
    public static int Distance(string from, string to)
    {
        int[] row = [.. Enumerable.Range(0, to.Length + 1)];
        foreach (char letter in from)
        {
            int diagonal = row[0]++;
            for (int i = 1; i <= to.Length; i++)
            {
                int change = diagonal + (char.ToUpperInvariant(letter) == char.ToUpperInvariant(to[i - 1]) ? 0 : 1);
                diagonal = row[i];
                row[i] = Math.Min(change, Math.Min(row[i], row[i - 1]) + 1);
            }
        }

        return row[^1];
    }
}
