namespace Polling;

/// <summary>What few runs are given at their start, and what a retry adds to that.</summary>
internal sealed record RunMetadata
{
    /// <summary>Most runs share this one.</summary>
    public static RunMetadata Usual { get; } = new();

    public TagSet Tags { get; init; } = TagSet.Empty;

    /// <summary>Its own <see cref="StartOptions.Timeout"/>.</summary>
    public TimeSpan? Timeout { get; init; }

    public int Attempt { get; init; } = 1;

    /// <summary>What its calls get as <see cref="PollContext{TInput}.JobId"/>, if that is not its id.</summary>
    public string? CallId { get; init; }

    /// <summary>The place in its job's list that it has taken over from the attempt before, if any.</summary>
    public long? Place { get; init; }

    public static RunMetadata Of(in StartSettings start) => start is { Tags: null, Timeout: null }
        ? Usual
        : new() { Tags = start.Tags ?? TagSet.Empty, Timeout = start.Timeout };
}
