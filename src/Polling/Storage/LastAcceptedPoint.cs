namespace Polling;

/// <summary>The last resume point that was saved. A run ends with it if a later record is too large.</summary>
/// <param name="point">The point.</param>
/// <param name="work">What that record knew of the remote work.</param>
internal sealed class LastAcceptedPoint(ResumePoint point, RemoteWork work)
{
    private const int LongestText = 500;

    private bool _hasLostCreate;

    public bool IsInUse { get; private set; }

    /// <param name="refused">The point that could not be saved.</param>
    /// <param name="workNow">What the run knows of its remote work.</param>
    /// <returns>The point to save instead.</returns>
    public ResumePoint Use(ResumePoint refused, RemoteWork workNow)
    {
        IsInUse = true;

        // A retry must not attach past a lost page, nor create again unasked. The ticket is kept for people to read.
        _hasLostCreate = work != RemoteWork.Created
            && (workNow == RemoteWork.Created || refused.Ticket != point.Ticket);
        return _hasLostCreate && refused.Ticket.Length <= LongestText ? point with { Ticket = refused.Ticket } : point;
    }

    /// <summary>Cuts a checkpoint down to about the size of the one that was saved with the point.</summary>
    public Checkpoint Shrink(Checkpoint checkpoint) => checkpoint with
    {
        HasLostCreate = checkpoint.HasLostCreate || _hasLostCreate,
        Calls = null,
        Message = Cut(checkpoint.Message),
        Error = Shrink(checkpoint.Error),
    };

    private static StoredError? Shrink(StoredError? error) => error is null
        ? null
        : error with
        {
            Message = Cut(error.Message)!,
            Code = Cut(error.Code),
            RemoteMessage = Cut(error.RemoteMessage),
            Inner = Shrink(error.Inner),
        };

    private static string? Cut(string? text) => text?.Length > LongestText ? $"{text[..LongestText]}…" : text;
}
