namespace Polling;

/// <summary>Why a run failed, which says what became of the remote work.</summary>
public enum FailureReason
{
    /// <summary>The remote side failed the work.</summary>
    RemoteFailed,

    /// <summary>The remote side canceled the work.</summary>
    RemoteCanceled,

    /// <summary>
    /// A call failed; the inner exception is the cause. If there is a ticket, the remote work may go on, and a new run
    /// can attach to it.
    /// </summary>
    CallFailed,

    /// <summary>
    /// An attempt to create got no clear answer, such as none or a 503, so the remote work may or may not exist.
    /// </summary>
    CreateUncertain,
}
