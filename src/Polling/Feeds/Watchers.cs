namespace Polling;

/// <summary>The feeds that watch one run, or one job's results.</summary>
/// <remarks>The owner calls it under a lock. A call takes no longer with thousands of feeds than with a few.</remarks>
internal struct Watchers<T>
{
    /// <summary>This many feeds are written to directly. The fan-out writes to the others in the background.</summary>
    private const int MaxDirect = 32;

    private List<Feed<T>>? _direct;
    private FeedFanOut<T>? _fanOut;

    public readonly bool IsEmpty => _direct is not { Count: > 0 } && _fanOut is not { IsEmpty: false };

    /// <summary>Gives a new feed the current item, and adds the feed unless that item is the last.</summary>
    /// <returns>Whether the feed was added.</returns>
    public bool Open(Feed<T> feed, T current, bool isLast)
    {
        feed.Overwrite(current);
        if (isLast)
        {
            feed.End();
        }
        else
        {
            Add(feed);
        }

        return !isLast;
    }

    public void Add(Feed<T> feed)
    {
        if ((_direct ??= new(1)).Count < MaxDirect)
        {
            _direct.Add(feed);
        }
        else
        {
            (_fanOut ??= new(feed.Clock)).Add(feed);
        }
    }

    public readonly void Remove(Feed<T> feed)
    {
        if (_direct?.Remove(feed) != true)
        {
            _fanOut?.Remove(feed);
        }
    }

    /// <summary>Gives each feed the item, in place of its oldest if it is full.</summary>
    public readonly void Write(T item) => Write(item, Overwrite, mayBeSkipped: true);

    /// <param name="item">The item.</param>
    /// <param name="deliver">Gives the item to one feed, and says whether that feed stays.</param>
    /// <param name="mayBeSkipped">Whether the fan-out may drop the item when it is far behind.</param>
    public readonly void Write(T item, Func<Feed<T>, T, bool> deliver, bool mayBeSkipped)
    {
        for (int i = 0; i < _direct?.Count; i++)
        {
            if (!deliver(_direct[i], item))
            {
                _direct.RemoveAt(i--);
            }
        }

        _fanOut?.Write(item, deliver, mayBeSkipped);
    }

    public void End(T last)
    {
        Write(last, Overwrite, mayBeSkipped: false);
        End();
    }

    public void End()
    {
        _direct?.ForEach(static feed => feed.End());
        _fanOut?.End();
        this = default;
    }

    private static bool Overwrite(Feed<T> feed, T item) => feed.Overwrite(item);
}
