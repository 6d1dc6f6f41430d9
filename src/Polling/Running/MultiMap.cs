namespace Polling;

/// <summary>Values by key, where nearly every key has just one, and so needs no set of its own.</summary>
internal sealed class MultiMap<TKey, TValue>
    where TKey : notnull
    where TValue : class
{
    private readonly Dictionary<TKey, (TValue? First, HashSet<TValue>? Others)> _entries = [];

    public void Add(TKey key, TValue value)
    {
        (TValue? first, HashSet<TValue>? others) = _entries.GetValueOrDefault(key);
        if (first is not null)
        {
            (others ??= []).Add(value);
        }

        _entries[key] = (first ?? value, others);
    }

    public void Remove(TKey key, TValue value)
    {
        (TValue? first, HashSet<TValue>? others) = _entries.GetValueOrDefault(key);
        others?.Remove(value);
        if (first == value)
        {
            first = null;
        }

        if (first is null && others is not { Count: > 0 })
        {
            _entries.RemoveAndShrink(key);
        }
        else
        {
            _entries[key] = (first, others);
        }
    }

    /// <summary>A copy, so that the map may be changed meanwhile.</summary>
    public TValue[] ValuesOf(TKey key) => _entries.GetValueOrDefault(key) switch
    {
        (null, null) => [],
        (null, var others) => [.. others],
        var (first, others) => [first, .. others ?? []],
    };
}
