namespace Polling;

internal static class Shrinking
{
    /// <summary>Tenants that have come and gone must not leave a table at its size.</summary>
    public static void RemoveAndShrink<TKey, TValue>(this Dictionary<TKey, TValue> table, TKey key)
        where TKey : notnull
    {
        table.Remove(key);
        if (table.Capacity > 64 && table.Count < table.Capacity / 8)
        {
            table.TrimExcess(2 * table.Count);
        }
    }
}
