namespace Polling;

internal static class Shrinking
{
    /// <summary>
    /// Removes a key and frees spare capacity, so that tenants that have come and gone leave no large table behind.
    /// </summary>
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
