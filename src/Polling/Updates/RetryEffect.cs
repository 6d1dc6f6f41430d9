using System.Text.Json.Serialization;

namespace Polling;

/// <summary>What a retry of a run would do. In JSON it is written by name.</summary>
[JsonConverter(typeof(JsonStringEnumConverter<RetryEffect>))]
public enum RetryEffect
{
    /// <summary>Nothing: the run has not finished, or has succeeded.</summary>
    NotPossible,

    /// <summary>The remote work may still be going, so the retry goes on polling it.</summary>
    Attaches,

    /// <summary>There is no remote work, or it has ended, so the retry creates it anew.</summary>
    CreatesAnew,

    /// <summary>A create may have taken effect unseen. A retry creates anew, and needs <c>allowDuplicate</c>.</summary>
    MayDuplicate,
}
