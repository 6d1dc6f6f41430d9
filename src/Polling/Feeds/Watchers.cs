namespace Polling;

/// <summary>The feeds of those who watch one run, or one job's results. Its owner's lock guards it, and is held for no longer if there are thousands.</summary>
internal struct Watchers<T>
{
    /// <summary>So many are written to at once. The others are a crowd.</summary>
    private const int MaxDirect = 32;

    private List<Feed<T>>? _direct;
    private FeedFanOut<T>? _fanOut;

    public readonly bool IsEmpty => _direct is not { Count: > 0 } && _fanOut is not { IsEmpty: false };

    /// <summary>Gives a new feed the current item, and adds it unless that is the last.</summary>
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
    /// <param name="deliver">Gives it to one feed, and says whether that feed goes on.</param>
    /// <param name="mayBeSkipped">Whether a crowd that is far behind may miss it.</param>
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
        (_direct, _fanOut) = (null, null);
    }

    private static bool Overwrite(Feed<T> feed, T item) => feed.Overwrite(item);
}
